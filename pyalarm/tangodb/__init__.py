"""Every call to the Tango database."""

from pyalarm.tangodb.database import CLASS, SITE_OBJECT, Database, check_lengths
from pyalarm.tangodb.promptness import DATABASE_IS_AWAY, client_waiting, promptly

__all__ = [
    "CLASS", "DATABASE_IS_AWAY", "SITE_OBJECT", "Database", "check_lengths", "client_waiting",
    "promptly",
]  # fmt: skip
