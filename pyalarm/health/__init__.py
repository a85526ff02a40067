"""What keeps the alarm system itself from watching or telling, by cause."""

from pyalarm.health.blindness import Blind, symptoms_of_blindness, trace_blindness
from pyalarm.health.causes import BLINDNESS, Cause, CauseKind, Symptom
from pyalarm.health.delivery import symptoms_of_losses, symptoms_of_retries
from pyalarm.health.reach import Addressed, Reach
from pyalarm.health.tracker import Hearers, News, Tracker
from pyalarm.health.wording import ADVICE, health_messages

__all__ = [
    "ADVICE", "BLINDNESS", "Addressed", "Blind", "Cause", "CauseKind", "Hearers", "News", "Reach",
    "Symptom", "Tracker", "health_messages", "symptoms_of_blindness", "symptoms_of_losses",
    "symptoms_of_retries", "trace_blindness",
]  # fmt: skip
