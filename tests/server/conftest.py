import contextlib

import pytest

from support.virtual_site import VirtualSite


@pytest.fixture
def site(monkeypatch, tmp_path, caplog):
    """Here it is the one on a virtual clock."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    with contextlib.closing(VirtualSite(monkeypatch, caplog)) as site:
        yield site
    logged = "".join(record.getMessage() for record in caplog.get_records("call"))
    assert "has crashed" not in logged
