"""Operators who acknowledge, disable and edit. What is not confirmed, they repeat."""

import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count

import tango

from drill.layout import LOOSE, TIGHT, Alarm
from drill.record import DISABLED, HOLDS
from drill.site import Site

_PAUSE = 1.0
_EDIT_LIMIT = 120.0


class Operators:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._at_consoles, self._editor = ThreadPoolExecutor(4), ThreadPoolExecutor(1)
        self._work: list[Future] = []
        self._comments = count()
        self._is_over = False
        self._edit: Future | None = None
        self.last_refusal = ""

    def close(self) -> None:
        self._is_over = True
        for pool in (self._at_consoles, self._editor):
            pool.shutdown(cancel_futures=True)

    @property
    def are_done(self) -> bool:
        return all(work.done() and not work.result() for work in self._work)

    @property
    def can_edit(self) -> bool:
        return self._edit is None or self._edit.done()

    def acknowledge(self, alarm: Alarm) -> None:
        """Only under `Latch=ack` does the answer tell that there was something to acknowledge."""

        def run(comment: str = f"ack{next(self._comments)}") -> None:
            if self._command(alarm, "Acknowledge", [alarm.tag, comment]) and alarm.tells_of_acks:
                self._site.log.round.acknowledged.append((alarm.tag, comment))

        self._work.append(self._at_consoles.submit(run))

    def set_disabled(self, alarm: Alarm, is_disabled: bool) -> None:
        command = ("Disable", [alarm.tag, "drill"]) if is_disabled else ("Enable", alarm.tag)
        arguments = alarm, DISABLED, is_disabled, lambda: self._command(alarm, *command)
        self._work.append(self._at_consoles.submit(self._until_confirmed, *arguments))

    def set_limit(self, alarm: Alarm, is_tight: bool) -> None:
        """Its input is always high, so the edit alone decides whether the condition holds."""
        formula = (TIGHT if is_tight else LOOSE).format(input=alarm.input)
        arguments = alarm, HOLDS, is_tight, lambda: self._alarmctl("edit", alarm.tag, "-f", formula)
        self._edit = self._editor.submit(self._until_confirmed, *arguments)
        self._work.append(self._edit)

    def _until_confirmed(self, alarm: Alarm, what: str, value: bool, attempt) -> None:
        self._site.log.change(alarm.tag, what, None)
        while not self._is_over:
            if attempt():
                return self._site.log.change(alarm.tag, what, value)
            time.sleep(_PAUSE)

    def _command(self, alarm: Alarm, name: str, argument: object) -> bool:
        try:
            with tango.EnsureOmniThread():
                self._site.proxy(alarm.device).command_inout(name, argument)
        except tango.DevFailed as error:
            self.last_refusal = f"{name} {alarm.tag}: {error.args[0].desc.strip()[:200]}"
            return False
        return True

    def _alarmctl(self, *arguments: str) -> bool:
        site, command = self._site, [sys.executable, "-m", "pyalarm.cli.main", *arguments]
        env = site.sandbox.env | {"PYTHONPATH": site.product_path}
        try:
            done = subprocess.run(
                command,
                env=env,
                cwd=site.folder,
                capture_output=True,
                text=True,
                timeout=_EDIT_LIMIT,
            )
        except subprocess.TimeoutExpired:
            return False
        if done.returncode:
            self.last_refusal = f"{' '.join(arguments)}: {done.stderr[-200:]}"
        return not done.returncode
