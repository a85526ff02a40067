"""Figures and replays, made from a site's history and definitions."""

from pyalarm.analysis.floods import (
    ACTIVATIONS,
    Activation,
    find_floods,
    flood_summary,
    is_activation,
)
from pyalarm.analysis.kpi import site_kpis
from pyalarm.analysis.overview import site_areas, urgency_of
from pyalarm.analysis.replay import Replay
from pyalarm.analysis.shadow import Shadow
from pyalarm.analysis.site_tests import run_tests

__all__ = [
    "ACTIVATIONS", "Activation", "Replay", "Shadow", "find_floods", "flood_summary",
    "is_activation", "run_tests", "site_areas", "site_kpis", "urgency_of",
]  # fmt: skip
