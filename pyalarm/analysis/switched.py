"""An alarm whose formula is a switch, for trying all else that is set for it."""

from dataclasses import replace

from pyalarm.config import Definition
from pyalarm.formula import compile_formula

SWITCH = "it/is/raised/now"


def on_a_switch(alarm: Definition) -> Definition:
    """It follows the attribute `SWITCH` at once."""
    return alarm._replace(
        text=SWITCH,
        formula=compile_formula(SWITCH),
        options=replace(alarm.options, threshold=1, on_delay=0, off_delay=0, end_when=""),
        end_when=None,
        suppressors=(),
        error=None,
    )
