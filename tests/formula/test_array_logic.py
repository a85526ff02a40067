"""Arrays and lists where Python's own `and`, `or`, `==` and `in` would answer something else."""

from itertools import permutations

import numpy as np
import pytest

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.errors import FormulaError
from pyalarm.readings.labels import STATE_LABELS
from pyalarm.readings.values import as_value
from support.rig import DEAD, INVALID, Rig, result, truth

VALUES = {
    "a": np.array([0.0, 8.0]),
    "b": np.array([1, 8]),
    "c": np.array([1, 0]),
    "z": np.zeros(2),
    "long": np.array([1, 2, 3]),
    "img": np.array([[1, 2], [0, 900]], np.uint16),
    "empty": np.array([]),
    "st": as_value(8, STATE_LABELS),
    "states": as_value(np.array([0, 8], np.uint32), STATE_LABELS),
    "yes": True,
    "no": False,
    "n": 3,
    "dead": DEAD,
    "invalid": INVALID,
}


def spelt(formula):
    return formula.replace("@", "t/m/1/")


@pytest.mark.parametrize(
    ("form", "terms", "expected"),
    [
        ("not all({} and {})", "@a>5 @a<10", True),
        ("all({} or {})", "@a>5 @a<1", True),
        ("any({} and {})", "@a>5 @a<1", False),
        ("max(@img[{} and {}])", "@img<5 @img>0", 2),
        ("sum({} and {})", "@img<5 @img>0", 2),
        ("({} or {}).sum()", "@img>100 @img<1", 2),
        ("sum(@img * ({} and {}))", "@img<5 @img>1", 2),
        ("({} and {}) == [False, True]", "@a>5 @a<10", True),
        ("any(({} or {}) and @b<5)", "@a>5 @a>100", False),
        ("sum({} and {} and {})", "@img<5 @img>0 @yes", 2),
        ("sum({} and {})", "@img<5 @n", 3),
        ("sum({} and {})", "@img<5 @no", 0),
        ("sum({} or {})", "@img<5 @yes", 4),
        ("len(@a[{} and {}])", "@a>5 @no", 0),
        ("any({} or {})", "@a>100 @no", False),
        ("any({} or {})", "@a>100 @long>2", True),
        ("any({} or {})", "@a>100 @long>100", False),
        ("any({} or {})", "@a>5 @dead>5", True),
        ("any({} or {})", "@z @no", False),
        ("any({} and {})", "@a @c", False),
        ("all({} and {})", "@a @yes", False),
        ("all({} or {})", "@a @c", True),
        ("any({} and {} for x in FIND(@[ab]))", "x>5 x<1", False),
        ("all([{} or {} for x in FIND(@[ab])])", "x>5 x<2", True),
        ("all({} and {} for x in FIND(@[ab]))", "x>0 @n", False),
        ("any([{} and {}, @no])", "@a>5 @a<1", False),
        ("sum(({} and {}) if @yes else @z)", "@img<5 @img>0", 2),
        ("sum(map(lambda x: {} and {}, [@img]))", "x<5 x>0", 2),
        ("not ({} and {})", "@a>5 @a>100", True),
        ("not ({} or {})", "@a>5 @a<100", False),
        ("bool({} and {})", "@a>5 @long<2", True),
        ("(5 if {} and {} else 0) + 1", "@a>5 @long<2", 6),
        ("bool(({}) & ({}))", "@a!=@z @a<5", False),
        ("any(({}) & ({}))", "@a==@z @a>-1", True),
        ("bool(({}) & ({}) & ({}))", "@a!=@z @a<5 @yes", False),
        ("bool(({}) & (({}) | (@a>100)))", "@a!=@z @a<5", False),
        ("any(({}) & ({}))", "@a!=@z @a!=@b", False),
        ("sum({} and {})", "@a!=@z @a<5", 0),
        ("any({} and {} for x in [@a])", "x==@z x<5", True),
        ("any({} or {} for x in [@a])", "x==@z x==@b", False),
        ("all({} or {} for x in [@b])", "x==@a x==@c", False),
        ("({}) & ({})", "@a==@z @yes", False),
        ("({}) & ({})", "@a!=@z @long==[1,2,3]", True),
        ("({}) + ({})", "@a==@z @a==[0,8]", 1),
    ],
)
def test_the_order_of_operands_does_not_matter(form, terms, expected):
    for order in permutations(terms.split()):
        assert result(spelt(form.format(*order)), VALUES) == expected, order


TRUE = """
@a[@a != @z] == [8] and len(@a[@a == @b]) == 1 and @a[~(@a == @z)] == [8]
any(~(@a == @z)) and not all(~(@a == @z)) and sum(@b * (@a != @z)) == 8
not (5 > @a != @z) and @a == @a == [0, 8]
['same', 'other'][@a != @z] == 'other' and {True: 1}[@a != @z] and @a[int(@yes)] == 8
max(@empty or [4]) == 4 and max(@a or [4]) == 8 and (@a and @a[1]) == 8 and (@no or @n) == 3
any(@a is not None and @a > 5) and any(@a != [] and @a > 5) and sum(len(@a) and @a > 5) == 1
(max(@a) if @a > 5 else 0) == 8 and max(@a if any(@a > 5) else @z) == 8
~@no and not ~@yes and not (@a > 100) | ~@yes and ~@n == -4
list(@a) != None and list(@a) is not None and list(@empty) == [] and [1] in ([1], [2])
[3] not in ([1], [2]) and [3] not in (None, [], '') and [3] not in () and None not in [[1]]
(@st, @st) == [FAULT, 'FAULT'] and FIND(@st) == (FAULT,) and FIND(@st) in [(FAULT,)]
(x for x in @a) == [0, 8] and 8 in (8, [1]) and {1} in ({1}, [2]) and FAULT in FIND(@states)
all((@a != @z) == (@a > 5)) and (@a == @z) == False and (@a == @z) == (@a == @b)
not (@a == @z) == True and ((@a == @z) == True) | @no == False and all(@a or @yes)
FIND(@states).count(FAULT) == 1 and [[1], [2]].count([1]) == 1
@dead != [1, 2]
@invalid != [1, 2]
(@img).size == 4 and @img.all.shape == (2, 2)
"""


@pytest.mark.parametrize("formula", TRUE.strip().splitlines())
def test_true(formula):
    assert truth(spelt(formula), VALUES) is True


def test_what_is_skipped_may_be_unreadable():
    assert truth(spelt("any(@no and @dead > 5 and @a > 5)"), VALUES) is False
    assert truth(spelt("any(@a > 100 and @dead > 5)"), VALUES) is False
    assert truth(spelt("all(@a > 5 or @dead > 5)"), VALUES) == "failed"
    assert truth(spelt("@dead == [1, 2]"), VALUES, "IgnoreExceptions=NaN") is False


LISTS = """
FIND(@st) in (FAULT, ALARM)
FIND(@st) not in (ON, None)
(@st, @st) in (FAULT, ALARM)
(@st, @st) in {FAULT, ALARM}
(x for x in @states) in (FAULT, ALARM)
list(@states) == FAULT
list(@states) != ON
[x.value for x in FIND(@st)] == FAULT
(x for x in @a) == 8
0 == sorted(@a)
set(@states) == 'FAULT'
CACHE['@st'] == FAULT
@st == (FAULT, ALARM)
@st != [ON, FAULT]
@n.all == [3]
900 in @img.tolist()
ON in (@st, list(@states))
list(@a) > 5
0 < 1 == list(@a)
[x for x in [list(@a)] if x == 8]
"""


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        *((formula, "any(x == 5 for x in") for formula in LISTS.strip().splitlines()),
        ("set(@states) != [ON, FAULT]", "both as sets"),
        ("sum(@a and @c) > 0", "& or |"),
        ("sum(@a > 5 and @b) > 0", "& or |"),
        ("sum(@b or @a > 5) > 0", "& or |"),
        ("(@a > 5 and 10) > 5", "& or |"),
        ("all(@a > 5 or [True, False])", "& or |"),
        ("all(@a > 5 or @long > 2)", "2 and 3 elements"),
        ("not (@a > 5 and @a < 10)", "not any(...)"),
        ("not (@a < 10 and @a > 5)", "not any(...)"),
        ("max(@img if @img < 5 else 0) > 5", "a[a > 5]"),
        ("(0 if @img > 5 else @img) > 1", "a[a > 5]"),
        ("max(@img if @img < 5 and @img >= 0 else 0) > 5", "a[a > 5]"),
        ("(@a != @z) & (@a != @b)", "any(...)"),
        ("all(x and @yes for x in [@a])", "& or |"),
        ("@img.tolist().count(900)", "single value"),
        ("@a[@yes] > 5", "cannot index"),
        ("@a[@yes.all] > 5", "cannot index"),
        ("@a[@a != @long] > 5", "cannot index"),
        ("@img[@a != @z, 0] > 5", "cannot index"),
        ("list(@a)[@a != @z] > 5", "TypeError"),
    ],
)
def test_a_guess_fails_and_says_what_to_write(formula, advice):
    alarm = Rig(spelt(formula)).cycle(VALUES)["A"]
    assert alarm["state"] == "ERROR"
    assert advice in alarm["error"]


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("@img.sum(axis=0)", "takes no axis"),
        ("max(@img, axis=0)", "takes no axis"),
        ("'a b'.split(sep=' ')", "no named argument such as sep="),
        ("all([x > 5 for x in @a] and [x < 9 for x in @a])", "one loop"),
        ("any(FIND(@no) or FIND(@yes))", "pick one list"),
        ("@st == (ALARM or FAULT)", "write x in"),
    ],
)
def test_refused_with_its_cause(formula, advice):
    with pytest.raises(FormulaError, match=advice):
        compile_formula(spelt(formula))
