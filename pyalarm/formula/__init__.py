"""The formula language: readings and a time in, an assessment out. No I/O."""

from pyalarm.formula.conditions.assessment import (
    CLEAR,
    UNREADABLE,
    Assessment,
    Contact,
    ContactMode,
)
from pyalarm.formula.conditions.compiler import Formula, compile_formula
from pyalarm.formula.conditions.condition import Condition, input_of
from pyalarm.formula.conditions.plain import Plain
from pyalarm.formula.conditions.trends import trends_of
from pyalarm.formula.errors import FormulaError, UnknownAlarmError
from pyalarm.formula.parts import parts_of
from pyalarm.formula.runtime.scope import (
    NO_MEMORY,
    Members,
    Memory,
    Rules,
    Surroundings,
    describe_error,
)
from pyalarm.formula.satisfiable import is_always_true, is_never_true
from pyalarm.formula.slips import Slip, slips_in, stray_comma
from pyalarm.formula.sweep import is_restless, signals
from pyalarm.formula.syntax.references import MAX_MATCHES, Reference, ReferenceKind
from pyalarm.formula.syntax.templates import expand_templates
from pyalarm.formula.syntax.tokens import COMMENT, STRING, closing_bracket

__all__ = [
    "CLEAR", "COMMENT", "MAX_MATCHES", "NO_MEMORY", "STRING", "UNREADABLE", "Assessment",
    "Condition", "Contact", "ContactMode", "Formula", "FormulaError", "Members", "Memory", "Plain",
    "Reference", "ReferenceKind", "Rules", "Slip", "Surroundings", "UnknownAlarmError",
    "closing_bracket", "compile_formula", "describe_error", "expand_templates", "input_of",
    "is_always_true", "is_never_true", "is_restless", "parts_of", "signals", "slips_in",
    "stray_comma", "trends_of",
]  # fmt: skip
