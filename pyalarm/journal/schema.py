"""The journal's tables. Several devices can share them. JSON columns hold ASCII text."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, MetaData, Table, Text

FORMAT_VERSION = 1
LONGEST_KEY = 600  # characters of up to 4 bytes; PostgreSQL's indexes take about 2,700 bytes

metadata = MetaData()
FATES = " fates"  # follows a device's name in the rows of history that tell of its messages


def _device() -> Column[str]:
    return Column("device", Text, primary_key=True)


format_table = Table("pyalarm_format", metadata, Column("version", Integer, primary_key=True))

states = Table(
    "pyalarm_states",
    metadata,
    _device(),
    Column("tag", Text, primary_key=True),
    Column("state", Text, nullable=False),
)

history = Table(
    "pyalarm_history",
    metadata,
    _device(),
    Column("seq", BigInteger, primary_key=True),
    Column("time", Double, nullable=False),
    Column("tag", Text, nullable=False),
    Column("cleared", Boolean, nullable=False),
    Column("event", Text, nullable=False),
    Index("pyalarm_history_by_tag", "device", "tag", "seq"),
    Index("pyalarm_history_by_time", "device", "time"),
)

outbox = Table(
    "pyalarm_outbox",
    metadata,
    _device(),
    Column("id", Text, primary_key=True),
    Column("position", BigInteger, nullable=False),
    Column("started", Boolean, nullable=False),  # an action that may have run
    Column("message", Text, nullable=False),
)

notes = Table(
    "pyalarm_notes",
    metadata,
    _device(),
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

leases = Table(
    "pyalarm_leases",
    metadata,
    Column("server", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("expires", Double, nullable=False),  # by PostgreSQL's clock
)

DEVICE_TABLES = (states, history, outbox, notes)
