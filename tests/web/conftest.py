import contextlib

import httpx
import pytest

from support.cli import PASSWORD


@pytest.fixture
def visitor():
    """Gives a function that opens a client of its own, and logs it in."""
    with contextlib.ExitStack() as stack:

        def visitor(address, user=None):
            web = stack.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=60))
            if user:
                web.post("/api/login", json={"user": user, "password": PASSWORD}).raise_for_status()
            return web

        yield visitor
