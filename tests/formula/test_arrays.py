import json
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pyalarm.readings.values import as_value, to_json
from support.rig import DEAD, Rig, alarming, result, truth

NAN = float("nan")
VALUES = {
    "a": np.array([0.0, 8.0]),
    "b": np.array([1, 9], np.int16),
    "long": np.array([1, 2, 3], np.int32),
    "img": np.array([[1, 2], [0, 900]], np.uint16),
    "bytes": np.array([1, 200], np.uint8),
    "lowest": np.array([-128, 0], np.int8),
    "huge": np.array([2**64 - 1, 2**53 + 1], np.uint64),
    "single": np.array([0.1, 0.1], np.float32),
    "gap": np.array([NAN, 900.0, 1.0]),
    "empty": np.array([]),
    "one": np.array([7]),
    "zeros": np.zeros(3),
    "bits": np.array([True, False]),
    "off": np.array([False, False]),
    "names": np.array(["ab", "c"], object),
    "page": np.array([["a", "b"], ["c", "d"]], object),
    "coded": ("json", b"\x01\xff"),
    "f": np.float32(0.1),
    "dead": DEAD,
}


def spelt(formula):
    return formula.replace("@", "t/m/1/")


TRUE = """
max(@img) == 900 and min(@img) == 0 and sum(@img) == 903 and mean(@img) == 225.75
@img.max() == 900 and (@img > 1).sum() == 2 and @a.std() == 4 and FIND(@[ab]).max() == 9
max(@a, @long) == max([@a, [@long]]) == max(x for x in (@a, @long)) == max(@a, 5) == 8
max(FIND(@(a|long|img))) == 900 and sum(FIND(@(a|long))) == 14 and mean([@a, @long]) == 2.8
max(FIND(@dead), FIND(@img)) > 100 and 100 < max(FIND(@(dead|img)))
max((x.value, x.name) for x in FIND(@f))[1] == '@f' and max(@b, key=lambda x: -x) == 1
[max(row) for row in @img] == list(map(max, @img)) == [2, 900]
@img[1][1] == @img[1, 1] == @img[-1][-1] == 900 and @img[:, 0] == [1, 0] and len(@img) == 2
@a > 5 and 5 < @a and @a == 0 and @a != 0 and @img > 899.5 and @img <= 0.5
@a == [0, 8] and @a != [0, 9] and @a != @long and @img == [[1, 2], [0, 900]] and @a == @a
@a > [5, 7] and all(@b > @a) and any(@a == [5, 8]) and sum(@a != @b) == 2
2 < @b < 10 and (@b > 2) & (@b < 10) and @b[@b > 2] == [9]
not @a > 100 and not any(@a > 100) and not all(@a == 0) and not @off and not @empty
8 in @a and 900 in @img and 7 not in @a and [1, 2] in @img and 8 in FIND(@[ab])
@a in (8, 9) and @a not in (8, 9) and @a in ([0, 8], [1, 1]) and all(@a in {0, 8})
@bytes - 2 == [-1, 198] and @bytes * 1000 == [1000, 200000] and -@bytes == [-1, -200]
@bytes > -1 and all(@bytes < 70000) and sum(@bytes + @bytes) == 402 and @bytes << 9 > 70000
abs(@lowest) == [128, 0] and ~@bytes == [-2, -201] and @bytes ** -1 == [1, 0.005]
max(@huge) == 2**64 - 1 and sum(@huge) == 2**64 + 2**53 and min(@huge + 1) == 2**53 + 2
all(@huge > 2**53) and all(@huge > 2.0**53) and @huge - @huge == [0, 0] and @huge & 1 == [1, 1]
all(@single == 0.1) and @single == [0.1, 0.1] and max(@single) == mean(@single) == 0.1
@single[0] == 0.1 and 0.1 in @single and all(@single - 0.1 == 0) and all(@single * 1e300 < inf)
@f == 0.1 and @f <= 0.1 and @f * 10 == 1 and @f in (0.1,) and str(@f) == '0.1'
max(@gap) == 900 and min(@gap) == 1 and max(list(@gap)) == 900 and @gap > 100
isnan(@gap) and isnan(sum(@gap)) and mean(@gap[~isnan(@gap)]) == 450.5 and 'nan' in str(@gap)
@empty == [] and all(@empty > 1) and sum(@empty) == 0 and max(@empty, default=3) == 3
@empty is not None and @one > 5 and float(@one) == int(@one) == 7
@a and @bits and ~@bits == [False, True] and @bits | ~@bits == [True, True] and @b & 8
sum(@bits) == 1 and @bits - 1 == [0, -1] and -@bits == [-1, 0] and @bits + @bits == [2, 0]
'ab' in @names and 'a' not in @names and @names == 'c' and ','.join(@names) == 'ab,c'
'd' in @page and max(@page) == 'd' and @names + 'x' == ['abx', 'cx'] and @names.index('c') == 1
sqrt(@b) == [1, 3] and floor(@a / 3) == [0, 2] and round(@a / 3, 1) == [0, 2.7]
hypot(@a, 6) == [6, 10] and pow(@b, 2) == [1, 81] and @a.count(8) == 1
str(@img) == '[[1, 2], [0, 900]]' and '%s' % (@b,) == '[1, 9]' and @b.tolist() == [1, 9]
@coded[0] == 'json' and len(@coded[1]) == 2 and max(@coded[1]) == 255
@img.all > 100 and max(CACHE['@img']) == 900 and @img.all.value.shape == (2, 2)
[x.name for x in FIND(@(a|img)) if x > 100] == ['@img']
"""
FALSE = """
all(@img > 1)
all(x > 0 for x in @img)
all([[x > 0 for x in row] for row in @img])
all(FIND(@[ab]))
any([[x > 900 for x in row] for row in @img])
any(@zeros) or any([@zeros, @off]) or @off or @empty or @empty > 1 or @b & 4 or @a.delta
2 < @b < 5
@a > [5, 9] or @a == [0, 9] or @img == 1.5 or @a is None
@bytes > 70000 or @bytes < -1 or @bytes == 256 + 200
@single > 0.1 or @single != 0.1 or @f > 0.1 or @f != 0.1
"""


@pytest.mark.parametrize("formula", TRUE.strip().splitlines())
def test_true(formula):
    assert truth(spelt(formula), VALUES) is True


@pytest.mark.parametrize("formula", FALSE.strip().splitlines())
def test_false(formula):
    assert truth(spelt(formula), VALUES) is False


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("not @a == 0", "not any(...) or not all(...)"),
        ("not @a > 5", "not any(...) or not all(...)"),
        ("not @bits", "not any(...) or not all(...)"),
        ("not (@a == 0 and @f > 0)", "not any(...) or not all(...)"),
        ("@zeros", "any(a), or len(a) > 0"),
        ("@a - @long > 0", "2 and 3 elements"),
        ("@img > @a", "2 x 2 and 2 elements"),
        ("@a > @one", "2 and 1 elements"),
        ("[0, 8] in @a", "any(x in a"),
        ("max(@empty) > 1", "default="),
        ("mean(@gap) > 100", "a[~isnan(a)]"),
        ("1 / @a > 5", "division by zero"),
        ("log(@a) > 5", "math domain error"),
        ("float(@a) > 5", "max(a)"),
        ("LIMITS(@a, hi=5)", "max(a)"),
        ("@names > 5", "not supported"),
        ("@a[None] > 5", "TypeError"),
        ("@img.max(0) > 5", "all elements"),
    ],
)
def test_a_guess_fails_and_says_what_to_write(formula, advice):
    alarm = Rig(spelt(formula)).cycle(VALUES)["A"]
    assert alarm["state"] == "ERROR"
    assert advice in alarm["error"]


@pytest.mark.parametrize(
    ("old", "new", "delta"),
    [
        (np.array([5, 1], np.uint8), np.array([1, 5], np.uint8), [-4, 4]),
        (np.array([2**64 - 1, 0], np.uint64), np.array([2**64 - 2, 0], np.uint64), [-1, 0]),
        (np.array([True, False]), np.array([False, False]), [-1, 0]),
        (np.array(["a", "b"], object), np.array(["a", "c"], object), [0, 1]),
        (np.array(["a"], object), np.array(["a", "c"], object), 1),
        (("raw", b"1"), ("raw", b"2"), [0, 1]),
        (np.float32(0.7), np.float32(0.8), 0.1),
    ],
)
def test_delta(old, new, delta):
    rig = Rig("(t/m/1/v.delta, t/m/1/v.all.delta)").cycle(v=old).cycle(v=new)
    assert to_json(rig.group.alarms["a"].condition.result()) == [delta, delta]


def test_delta_fails_while_the_length_differs():
    rig = Rig("t/m/1/v.delta > 1").cycle(v=[1.0]).cycle(v=[1.0, 2.0])
    assert "from 1 to 2 elements" in rig["A"]["error"]
    assert rig.cycle().state == "NORM"


def test_limits_on_a_devfloat_and_on_a_reduction():
    assert truth("LIMITS(t/m/1/f, hi=0.1, lo=0.1)", VALUES) is False
    assert truth("LIMITS(max(t/m/1/img), hi=100)", VALUES) is True
    rig = Rig("LIMITS(t/m/1/v, roc=0.1)")
    assert rig.states(*np.array([0.7, 0.8, 1.0], np.float32)) == "NORM NORM UNACK"


def test_what_is_shown_is_plain_json_and_bounded():
    big = np.broadcast_to(np.float32(0.1), (50_000, 50_000))
    assert to_json(as_value(big)) == [[0.1] * 10 + ["..."]] * 100 + ["..."]
    rig = Rig("len(FIND(t/m/1/*)) and t/m/1/img > 5").cycle(VALUES)
    shown = json.loads(json.dumps(rig["A"]["values"], allow_nan=False))
    assert [shown[f"t/m/1/{name}"] for name in ("f", "gap", "huge")] == [
        *(0.1, ["nan", 900, 1], [2**64 - 1, 2**53 + 1])
    ]
    found = result(spelt("[max(@img), sum(@bits), @bits[0], any(@a), @a[1], mean(@b)]"), VALUES)
    assert list(map(type, found)) == [int, int, bool, bool, float, float]


def test_a_person_who_tries_a_formula_sees_the_elements():
    assert str(result("t/m/1/v", v=np.arange(500))) == str(list(range(500)))
    assert str(result("[t/m/1/v]", v=np.arange(500))) == str([list(range(500))])
    assert result("t/m/1/zeros", VALUES) == [0, 0, 0]


def test_a_link_shows_an_array():
    rig = Rig("LINK(t/m/1/v)")
    assert rig.cycle(v=alarming(np.array([1, 2])))["A"]["text"] == "t/m/1/v [1, 2]"


WHOLE = arrays.arrays(
    arrays.integer_dtypes(endianness="=") | arrays.unsigned_integer_dtypes(endianness="="), 3
)
SIGNS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "//": operator.floordiv,
    "%": operator.mod,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}


@settings(max_examples=250)
@given(WHOLE, WHOLE | st.integers(-(2**65), 2**65), st.sampled_from(sorted(SIGNS)))
def test_whole_numbers_give_what_python_gives(a, b, sign):
    others = [b] * 3 if isinstance(b, int) else b.tolist()
    if 0 in others and sign in ("//", "%"):
        assert truth(f"t/m/1/a {sign} t/m/1/b", a=a, b=b) == "failed"
    else:
        expected = list(map(SIGNS[sign], a.tolist(), others))
        found = result(f"(t/m/1/a {sign} t/m/1/b, sum(t/m/1/a))", a=a, b=b)
        assert found == (expected, sum(a.tolist()))
