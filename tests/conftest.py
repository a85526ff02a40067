import os

import pytest
from hypothesis import HealthCheck, settings

from pyalarm.demo.catchers import HttpCatcher, MailCatcher
from pyalarm.demo.sandbox import Sandbox
from support.internet import Internet
from support.site import Site

pytest.register_assert_rewrite(
    "support.journal_contract",
    "support.released_journal",
    "support.cli",
    "support.jive",
    "support.editing_contract",
)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Tests name their databases in full. This keeps a slip away from the machine's real one.
os.environ["TANGO_HOST"] = "127.0.0.1:1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # else each process that tests start spins for 0.1 s


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=4, help="how often the crash test kills")


@pytest.fixture(scope="session")
def tango_host(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("database")) as sandbox:
        yield sandbox.host


@pytest.fixture
def site(tango_host, tmp_path):
    with Site(tmp_path, tango_host) as site:
        yield site
        logs = {process.log.name: process.output for process in site.processes}
    site.clear_database()
    for name, text in logs.items():
        print(f"--- {name}\n{text[-3000:]}")
    assert not [
        name for name, text in logs.items() if "has crashed" in text or "has failed" in text
    ]


@pytest.fixture
def smtp():
    catcher = MailCatcher()
    catcher.start()
    yield catcher
    catcher.stop()


@pytest.fixture
def http():
    catcher = HttpCatcher()
    yield catcher
    catcher.stop()


@pytest.fixture
def internet(tmp_path, monkeypatch):
    proxy = Internet(tmp_path)
    for name, value in proxy.env.items():
        monkeypatch.setenv(name, value)
    yield proxy
    proxy.stop()
