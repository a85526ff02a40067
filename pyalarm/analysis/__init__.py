"""Figures and replays, made from a site's history and definitions."""

from pyalarm.analysis.charts import tuning_chart
from pyalarm.analysis.cures import cure_command, cure_effect
from pyalarm.analysis.doctor import Doctor
from pyalarm.analysis.floods import Activation, find_floods, is_activation, site_floods
from pyalarm.analysis.kpi import site_kpis
from pyalarm.analysis.ladder import ladder_of, who_is_told
from pyalarm.analysis.overview import site_areas, urgency_of
from pyalarm.analysis.playback import needed_among
from pyalarm.analysis.rehearsal import groups_of, needed_for
from pyalarm.analysis.replay import Replay
from pyalarm.analysis.report import month_report
from pyalarm.analysis.shadow import Shadow
from pyalarm.analysis.site_tests import run_tests
from pyalarm.analysis.story import story_of
from pyalarm.analysis.tuning import Tuning

__all__ = [
    "Activation", "Doctor", "Replay", "Shadow", "Tuning", "cure_command", "cure_effect",
    "find_floods", "groups_of", "is_activation", "ladder_of", "month_report", "needed_among",
    "needed_for", "run_tests", "site_areas", "site_floods", "site_kpis", "story_of", "tuning_chart",
    "urgency_of", "who_is_told",
]  # fmt: skip
