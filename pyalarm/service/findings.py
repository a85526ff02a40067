"""What `alarmctl check` would say of the configuration that a device runs, and of this host."""

from pyalarm import checks
from pyalarm.config.definitions import GroupConfig
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Sources
from pyalarm.logs import device_log
from pyalarm.memory import release_free_memory
from pyalarm.workers import spawn

_WAIT, _CHECKED_AT_ONCE = 0.1, 5000
_LOGGED = 100


class Findings:
    def __init__(self, device: str) -> None:
        self.problems: tuple[Problem, ...] = ()
        self.of_host: tuple[Problem, ...] = ()
        self.is_complete = False
        self._log = device_log(device)
        self._config: GroupConfig | None = None

    def renew(self, config: GroupConfig, sources: Sources | None) -> None:
        """In the background, since thousands of formulas take seconds."""

        def check() -> None:
            found = checks.problems(config, sources) if sources else []
            of_host = checks.host_problems(config)
            if self._config is config:
                self.problems, self.of_host = (*config.problems, *of_host, *found), tuple(of_host)
                self.is_complete = True
                for problem in self.problems[:_LOGGED]:
                    self._log.warning("%s", problem)
            release_free_memory()  # this is the last step of a load

        self._config, self.problems, self.is_complete = config, config.problems, False
        spawn("checks", check).join(_WAIT if len(config.alarms) <= _CHECKED_AT_ONCE else 0)
