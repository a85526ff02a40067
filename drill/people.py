"""Operators who acknowledge, disable and edit. What is not confirmed, they repeat."""

import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count

import tango

from drill.layout import LOOSE, TIGHT, Alarm
from drill.record import DISABLED, HOLDS, RENAMED, SHIFTS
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
        self._tags: dict[str, str] = {}  # of those that have been renamed
        self.last_refusal = self._last_said = ""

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

    def swap_shift(self) -> None:
        record = self._site.log.round
        other = SHIFTS[record.on_call == SHIFTS[0]]
        words = "oncall", "%SHIFT", "--override", f"%{other.upper()}", "--for", "2d"
        # The servers' clocks may be behind, so it begins in the past.
        words += "--from", time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(time.time() - 86_400))
        self._give(words, lambda: setattr(record, "on_call", other))

    def rename(self, alarm: Alarm) -> None:
        old = self._tags.get(alarm.tag, alarm.tag)
        new = alarm.tag + RENAMED * (old == alarm.tag)
        self._give(
            ("edit", old, "--rename", new),
            lambda: self._tags.update({alarm.tag: new}),
            f"no alarm matches {old}",
        )

    def move(self, alarm: Alarm, device: str) -> None:
        self._give(("move", self._tags.get(alarm.tag, alarm.tag), device))

    def back_up(self) -> str:
        """Returns the file."""
        self._give(
            ("backup", file := f"backup{next(self._comments)}"),
            before=lambda: (self._site.folder / file).unlink(missing_ok=True),
        )
        return file

    def restore(self, file: str) -> None:
        self._give(("restore", file, "--write"))

    def _give(self, words: tuple[str, ...], then=bool, done_if: str = "", before=bool) -> None:
        """A command, after the earlier ones. If a repeat says `done_if`, the first has worked."""

        def run() -> None:
            while not self._is_over:
                before()
                if self._alarmctl(*words) or (done_if and done_if in self._last_said):
                    then()
                    return
                time.sleep(_PAUSE)

        self._edit = self._editor.submit(run)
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
        self._last_said = done.stderr
        if "Traceback" in done.stderr:
            site.log.round.mishaps.append(f"alarmctl {arguments[0]}: {done.stderr[-600:]}")
        if done.returncode:
            self.last_refusal = f"{' '.join(arguments)}: {done.stderr[-200:]}"
        return not done.returncode
