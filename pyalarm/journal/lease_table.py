"""A server's rows in the table of leases. Every call here may block or raise.

One row names the holder, and stays when the lease ends. So a server that has been cut off can tell
that another has held the lease meanwhile, even if that one has gone again. A second row shows
that a standby is waiting.
"""

import hashlib
from typing import NamedTuple

from sqlalchemy import Connection, delete, extract, func, select, text, true, update

from pyalarm.base.processes import describe_process, has_ended, this_process
from pyalarm.journal.connection import connect, insert, parse_url, prepare
from pyalarm.journal.schema import leases

LEASE_TERM = 3.5
_NOW = extract("epoch", func.clock_timestamp())
_END_SESSIONS = text(
    "select pg_terminate_backend(pid) from pg_stat_activity "
    "where application_name = :name and usename = current_user"
)


class Holder(NamedTuple):
    name: str
    seconds_left: float

    def __str__(self) -> str:
        return describe_process(self.name)

    @property
    def is_us(self) -> bool:
        return self.name == this_process()

    @property
    def is_released(self) -> bool:
        return self.seconds_left < -1e9

    @property
    def is_alive(self) -> bool:
        return self.seconds_left > 0 and not self.has_ended

    @property
    def has_ended(self) -> bool:
        return has_ended(self.name)

    @property
    def session_name(self) -> str:
        return f"pyalarm {hashlib.sha256(self.name.encode()).hexdigest()[:16]}"


class LeaseTable:
    def __init__(self, url: str, server: str) -> None:
        self.session_name = Holder(this_process(), 0).session_name
        self._engine = connect(parse_url(url), "pyalarm lease")
        self._server = server.lower()
        self._standby = f"{self._server} standby"
        self._is_ours = (leases.c.server == self._server, leases.c.holder == this_process())
        self._is_prepared = False

    def stand_by(self) -> Holder | None:
        """Show that this process is waiting. Returns the last holder, if there has been one."""
        with self._connect() as connection:
            row = {"holder": this_process(), "expires": _NOW + LEASE_TERM}
            statement = insert("postgresql", leases).values(server=self._standby, **row)
            connection.execute(statement.on_conflict_do_update(index_elements=["server"], set_=row))
            return self._holder(connection, self._server)

    def claim(self) -> Holder:
        with self._connect() as connection:
            holder = self._holder(connection, self._server)
            if holder and holder.is_alive and not holder.is_us:
                return holder
            if holder and not holder.is_us:
                # One that froze in the middle of a write would hold its locks for ever.
                connection.execute(_END_SESSIONS, {"name": holder.session_name})
        with self._engine.begin() as connection:
            if holder:  # a deletion waits for the writes that `lock_if_ours` has let through
                is_free = true() if holder.has_ended or holder.is_us else leases.c.expires < _NOW
                is_same = (leases.c.server == self._server, leases.c.holder == holder.name)
                connection.execute(delete(leases).where(*is_same, is_free))
            return self._take_if_unheld(connection)

    def renew(self, extends: bool) -> tuple[Holder, Holder | None]:
        """The holder, and the standby that was seen last."""
        with self._connect() as connection:
            if extends:
                connection.execute(
                    update(leases).where(*self._is_ours).values(expires=_NOW + LEASE_TERM)
                )
            holder = self._holder(connection, self._server) or self._take_if_unheld(connection)
            return holder, self._holder(connection, self._standby)

    def lock_if_ours(self, connection: Connection) -> bool:
        """This lock lets the lease be renewed, but not taken."""
        query = select(leases.c.holder).where(*self._is_ours)
        return connection.scalar(query.with_for_update(read=True, key_share=True)) is not None

    def release(self) -> None:
        with self._connect() as connection:
            connection.execute(update(leases).where(*self._is_ours).values(expires=0))
            self._stop_standing_by(connection)
        self._engine.dispose()

    def _connect(self) -> Connection:
        """With no transaction, so that a freeze leaves nothing locked."""
        if not self._is_prepared:
            prepare(self._engine)
            self._is_prepared = True
        return self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")

    def _take_if_unheld(self, connection: Connection) -> Holder:
        row = {"server": self._server, "holder": this_process(), "expires": _NOW + LEASE_TERM}
        connection.execute(insert("postgresql", leases).values(**row).on_conflict_do_nothing())
        holder = self._holder(connection, self._server)
        assert holder is not None
        if holder.is_us:
            self._stop_standing_by(connection)
        return holder

    def _stop_standing_by(self, connection: Connection) -> None:
        is_ours = (leases.c.server == self._standby, leases.c.holder == this_process())
        connection.execute(delete(leases).where(*is_ours))

    @staticmethod
    def _holder(connection: Connection, key: str) -> Holder | None:
        query = select(leases.c.holder, leases.c.expires - _NOW).where(leases.c.server == key)
        row = connection.execute(query).first()
        return Holder(row[0], float(row[1])) if row else None
