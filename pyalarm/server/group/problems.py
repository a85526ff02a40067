"""What `alarmctl check` would say of the configuration that a device runs, and of this host."""

from pyalarm.base.logs import device_log
from pyalarm.base.memory import release_free_memory
from pyalarm.checks import host_problems, problems_of
from pyalarm.concurrency import spawn
from pyalarm.config import GroupConfig, Layers, Problem

_WAIT, _CHECKED_AT_ONCE = 0.1, 5000
_LOGGED = 100


class Problems:
    def __init__(self, device: str) -> None:
        self.reload_error: str | None = None
        self.found: tuple[Problem, ...] = ()
        self.of_host: tuple[Problem, ...] = ()
        self.is_complete = False
        self._log = device_log(device)
        self._config: GroupConfig | None = None

    def renew(self, config: GroupConfig, layers: Layers | None) -> None:
        """In the background, since thousands of formulas take seconds."""

        def check() -> None:
            found = problems_of(config, layers) if layers else []
            of_host = host_problems(config)
            if self._config is config:
                self.found, self.of_host = (*config.problems, *of_host, *found), tuple(of_host)
                self.is_complete = True
                for problem in self.found[:_LOGGED]:
                    self._log.warning("%s", problem)
            release_free_memory()  # this is the last step of a load

        self._config, self.found, self.is_complete = config, config.problems, False
        spawn("checks", check).join(_WAIT if len(config.alarms) <= _CHECKED_AT_ONCE else 0)
