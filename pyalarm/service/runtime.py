"""What the devices of one server share, and the order in which it starts and stops."""

import time
from collections.abc import Sequence

from pyalarm.inputs.database import Database
from pyalarm.inputs.finder import Finder
from pyalarm.inputs.schedule import Schedule
from pyalarm.inputs.source import Sources
from pyalarm.inputs.subscriptions import Subscriptions
from pyalarm.journal.journal import Journals
from pyalarm.journal.lease import Tenant
from pyalarm.notify.outbox import Outbox
from pyalarm.service.calendars import Calendars
from pyalarm.service.health import Health
from pyalarm.service.loading import Loaded
from pyalarm.service.service import Service
from pyalarm.tasks import Scheduler

_CYCLE_STOP_TIME, _SEND_STOP_TIME = 1.0, 2.0


class Runtime:
    def __init__(
        self, database: Database, tenant: Tenant | None = None, server: str = "PyAlarm"
    ) -> None:
        self.server = server
        self.is_starting = False
        self.database = database
        self.services: dict[str, Service] = {}  # by lower-case device
        self.scheduler = Scheduler()
        self.subscriptions = Subscriptions(self.scheduler)
        self.sources = Sources(self.subscriptions.source_is_up, hosted=self.services)
        self.schedule = Schedule(self.sources, self.scheduler)
        self.finder = Finder(database, self.scheduler)
        self.journals = Journals(self.scheduler, tenant)
        self.outbox = Outbox(self.scheduler, self.journals.permit)
        self.calendars = Calendars(self)
        self.health = Health(self)

    def start(self, devices: Sequence[Loaded]) -> None:
        """All have their stored state before any is evaluated, as they may name each other."""
        self.is_starting = True
        services = [Service(loaded, self) for loaded in devices]  # each opens its journal
        self.journals.wait_until_loaded()
        for service, loaded in zip(services, devices, strict=True):
            service.configure(loaded, service.journal.take_content())
            self.services[service.device.lower()] = service
        for service in services:
            service.cycle.start()
        self.is_starting = False
        self.calendars.task.wake()
        self.health.task.wake()

    def remove(self, device: str) -> None:
        service = self.services.pop(device)
        service.cycle.stop()
        service.tracer.task.stop()
        self.finder.want(service.device, None)
        self.sources.set_serial_servers(service.device, ())
        self.outbox.take_out(lambda message: message.device == service.device)
        service.journal.close()

    def stop(self) -> None:
        """In the order in which data moves. It takes 5 s at most, whatever is stuck."""
        cycles = [service.cycle for service in list(self.services.values())]
        deadline = time.monotonic() + _CYCLE_STOP_TIME
        self.health.stop()
        for task in (
            self.schedule.task,
            self.finder.task,
            self.subscriptions.task,
            self.calendars.task,
        ):
            task.stop()
        self.sources.close()
        for cycle in cycles:
            cycle.stop()
        for cycle in cycles:
            cycle.task.wait(deadline)
        self.outbox.stop(time.monotonic() + _SEND_STOP_TIME)
        self.journals.close()
