"""A Tango database and device servers as child processes, on loopback only."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import tango

from pyalarm.base.extras import require
from pyalarm.tangodb import Database

LOOPBACK = ("-ORBendPoint", "giop:tcp:127.0.0.1:0")
ALARM_SERVER = (sys.executable, "-m", "pyalarm.devices.server")
PLANT_SERVER = (sys.executable, "-m", "pyalarm.devices.plant")
Result = TypeVar("Result")


def wait_for(check: Callable[[], Result], timeout: float = 30.0, what: str = "") -> Result:
    """The first true result of `check`. Until the timeout, Tango errors count as "not yet"."""
    deadline = time.monotonic() + timeout
    while True:
        last: object
        try:
            if result := check():
                return result
            last = result
        except tango.DevFailed as error:
            last = error.args[0].desc
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what or 'a condition'}; last: {last!r}")
        time.sleep(0.02)


def free_port() -> int:
    """It is left in TIME_WAIT, so for a minute only a server that asks for it can get it."""
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        listener.accept()[0].close()  # the end that closes first is the one that waits
        return int(listener.getsockname()[1])


def as_lines(value: object) -> list[str]:
    return [str(line) for line in value] if isinstance(value, list | tuple) else [str(value)]


class Process:
    """A child that can be stopped, frozen and started again."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str], log: Path) -> None:
        self.command, self.env, self.log = list(command), dict(env), log
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as output:
            self._logged = output.tell()
            self.popen = subprocess.Popen(
                self.command,
                env=self.env,
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C reaches the owner, which stops them in order
            )

    @property
    def pid(self) -> int:
        return self.popen.pid

    @property
    def output(self) -> str:
        return self.log.read_text(errors="replace")

    @property
    def output_since_start(self) -> str:
        return self.log.read_bytes()[self._logged :].decode(errors="replace")

    def wait_for(self, check: Callable[[], Result], what: str) -> Result:
        """If the process ends or the time runs out, the error quotes its output."""

        def check_while_running() -> Result:
            if (status := self.popen.poll()) is not None:
                raise ChildProcessError(f"{what} has ended with status {status}:\n{self.output}")
            return check()

        try:
            return wait_for(check_while_running, what=what)
        except TimeoutError as error:
            raise TimeoutError(f"{error}\n{self.output}") from None

    def freeze(self) -> None:
        self.popen.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.popen.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def stop(self, timeout: float = 15.0) -> int:
        self.popen.terminate()
        self.thaw()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(timeout)
        self.kill()
        return self.popen.returncode


class Sandbox:
    """Keeps its files in `folder`. Starts a database, unless `host` names one."""

    def __init__(self, folder: Path, host: str = "") -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.processes: list[Process] = []
        self.env = {
            **os.environ,
            "XDG_STATE_HOME": str(folder / "state"),
            "PYTHONUNBUFFERED": "1",
            # Tango's event sockets follow the CORBA endpoint; this covers servers that give none.
            "ORBendPoint": LOOPBACK[1],
        }
        self.host = self.env["TANGO_HOST"] = host or f"127.0.0.1:{free_port()}"
        try:
            if not host:
                self.database_process = self._start_database()
            self.database = Database(self.host)
            wait = wait_for if host else self.database_process.wait_for
            wait(lambda: Database(self.host).tango.get_info(), what="the Tango database")
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        while self.processes:
            self.processes.pop().kill()

    def _start_database(self) -> Process:
        require("databaseds", "demo")
        command = [sys.executable, "-m", "databaseds.database", "--host", "127.0.0.1"]
        command += ["--port", self.host.rpartition(":")[2], "2"]
        env = {"PYTANGO_DATABASE_NAME": str(self.folder / "tango.sqlite"), "ORBendPoint": ""}
        return self.run("database", command, env)

    def run(self, name: str, command: Sequence[str], env: Mapping[str, str] = {}) -> Process:
        log = self.folder / (re.sub(r"\W", "_", name) + ".log")
        merged = {key: value for key, value in {**self.env, **env}.items() if value}
        self.processes.append(Process(command, merged, log))
        return self.processes[-1]

    def define(
        self, server: str, devices: Mapping[str, Mapping[str, object]], klass: str = ""
    ) -> None:
        """The devices' class is by default the name of the server, as in `PyAlarm/vacuum`."""
        for name, properties in devices.items():
            self.database.add_device(name, server, klass or server.partition("/")[0])
            self.put(name, **properties)

    def put(self, device: str, **properties: object) -> None:
        self.database.write(device, {name: as_lines(v) for name, v in properties.items()})

    def serve(self, server: str, *command: str, env: Mapping[str, str] = {}) -> Process:
        """Start a server that is defined, without waiting for it."""
        kind, _, instance = server.partition("/")
        program = command or {"PyAlarm": ALARM_SERVER, "Plant": PLANT_SERVER}[kind]
        return self.run(server, [*program, instance, *LOOPBACK], env)

    def proxy(self, device: str, timeout: float = 60.0) -> Any:
        """Waits until the device answers."""

        def connect() -> list[Any]:
            proxy = tango.DeviceProxy(self.database.full_name(device))
            proxy.ping()
            return [proxy]

        return wait_for(connect, timeout, device)[0]
