"""Real PostgreSQL, MariaDB with Tango's C++ database, and a virtual screen, all on loopback."""

import itertools

import pytest

from pyalarm.demo.sandbox import wait_for
from support.debian import PostgreSQL, start_tango_database

_NUMBERS = itertools.count()


@pytest.fixture(scope="session")
def tango_host(tmp_path_factory):
    with start_tango_database(tmp_path_factory.mktemp("mariadb")) as host:
        yield host


@pytest.fixture(scope="session")
def postgresql():
    with PostgreSQL() as server:
        yield server


@pytest.fixture
def url(postgresql):
    postgresql.start()
    return postgresql.create_database(f"journal_{next(_NUMBERS)}")


@pytest.fixture
def display(site):
    screen = site.run(
        "xvfb", ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x800x24"]
    )
    number = wait_for(lambda: [line for line in screen.output.splitlines() if line.isdigit()])[0]
    yield {"DISPLAY": f":{number}", "QT_QPA_PLATFORM": "xcb", "HOME": str(site.folder)}
    screen.stop()
