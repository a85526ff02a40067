import json

import pytest

from pyalarm.base.data import as_json
from pyalarm.config.parsers import Latch
from pyalarm.readings.unknown import Unknown


@pytest.mark.parametrize(
    "value",
    [
        'a "b" \\ \0\n\x7f',
        "20 °C, 5 Ω\\Ω 🔥",
        "\ud83d",
        2**70,
        (0.1, 1e-300, 1e22, -0.0, None, True),
        Latch.RESET,
        Unknown("dead", ("A", "B")),
        {"é": {1: []}},
    ],
    ids=ascii,
)
def test_json_for_the_wire_is_ascii_and_means_what_the_standard_library_writes(value):
    text = as_json([value])
    assert text.isascii()
    assert json.loads(text) == json.loads(json.dumps([value]))
