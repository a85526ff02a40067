"""Every call to the Tango database."""

from pyalarm.tangodb.database import CLASS, SITE_OBJECT, Database
from pyalarm.tangodb.promptness import DATABASE_IS_AWAY, client_waiting, promptly

__all__ = ["CLASS", "DATABASE_IS_AWAY", "SITE_OBJECT", "Database", "client_waiting", "promptly"]
