import pytest

from support.read_path import ReadPath


@pytest.fixture
def path():
    return ReadPath()
