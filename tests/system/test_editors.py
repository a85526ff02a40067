"""Each step of the interrupted commands, on Tango's C++ database and on the embedded one."""

import pytest

from support import editing_contract as contract
from support.site import Site


@pytest.fixture(params=["MariaDB", "embedded"])
def either(request, tmp_path):
    if request.param == "MariaDB":
        yield request.getfixturevalue("site")
    else:
        with Site(tmp_path) as site:
            yield site


def test_two_editors_lose_nothing(either):
    contract.two_editors_lose_nothing(either)


def test_a_killed_import_is_finished_by_repeating_it(either, tmp_path):
    contract.a_killed_import_is_finished_by_repeating_it(either, tmp_path, [2, 3, 4, 6, 8, 10])


def test_a_killed_rename_is_finished_by_repeating_it(either):
    contract.a_killed_rename_is_finished_by_repeating_it(either, range(1, 8))
