import socket

import pytest

from pyalarm.demo.sandbox import Sandbox, free_port


def test_a_free_port_goes_to_nobody_who_asks_for_any_port():
    ports = {free_port() for _ in range(50)}
    given = set()
    for _ in range(5000):
        with socket.create_server(("127.0.0.1", 0)) as other:
            given.add(other.getsockname()[1])
    assert (len(ports), ports & given) == (50, set())
    socket.create_server(("127.0.0.1", ports.pop())).close()


def test_a_database_that_cannot_start_says_why(tmp_path):
    (tmp_path / "tango.sqlite").write_text("Something else. " * 100)
    with pytest.raises(ChildProcessError, match=r"(?s)Tango database has ended.*not a database"):
        Sandbox(tmp_path)
