"""Servers from Debian's packages, and the peers' own environment."""

import contextlib
import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from pyalarm.demo.sandbox import Process, free_port
from pyalarm.tangodb.database import Database
from support.cli import ROOT

TANGO = Path("/usr/lib/tango")
PEERS = ROOT / ".venv-peers" / "bin"


def run_peer(site, *command, env=None):
    """Runs a Python script among PANIC's packages, and returns what it printed after RESULT."""
    process = site.run("peer", [str(PEERS / "python"), *map(str, command)], env or {})
    process.popen.wait(120)
    results = re.findall("RESULT (.*)", process.output)
    assert results, process.output[-3000:]
    return json.loads(results[-1])


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class PostgreSQL:
    def __enter__(self):
        self._bin = max(Path("/usr/lib/postgresql").glob("*/bin"))
        # It refuses to run as root, and could not enter pytest's folders as another user.
        self._as_owner = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}
        self._folder = tempfile.mkdtemp(prefix="pyalarm-postgresql-")
        if self._as_owner:
            shutil.chown(self._folder, "postgres")
        self._port, self._is_running = free_port(), False
        self._run("initdb", "--auth=trust", "--username=pyalarm", "--no-sync", "--encoding=UTF8")
        return self

    def __exit__(self, *error):
        self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        command = [self._bin / program, "-D", self._folder, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_owner)

    def start(self):
        if not self._is_running:
            options = f"-h 127.0.0.1 -p {self._port} -k ''"
            self._run("pg_ctl", "start", "-o", options, "-l", f"{self._folder}/log")
        self._is_running = True

    def stop(self):
        if self._is_running:
            self._run("pg_ctl", "stop", "-m", "immediate")
        self._is_running = False

    def create_database(self, name):
        server = f"postgresql://pyalarm@127.0.0.1:{self._port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"create database {name}")
        return f"{server}/{name}"


@contextlib.contextmanager
def start_tango_database(folder, *sql_options):
    sql_port, port = free_port(), free_port()
    options = ["--no-defaults", f"--datadir={folder}/data", f"--user={getpass.getuser()}"]
    options.append(f"--tmpdir={folder}")  # a server that starts deletes others' temporary tables
    subprocess.run(
        ["mariadb-install-db", *options, "--skip-test-db"], check=True, capture_output=True
    )
    options += ["--bind-address=127.0.0.1", f"--port={sql_port}", f"--socket={folder}/socket"]
    options += ["--innodb-flush-log-at-trx-commit=0", "--skip-name-resolve", *sql_options]
    with contextlib.ExitStack() as stack:
        sql = Process(["/usr/sbin/mariadbd", *options], os.environ, folder / "sql.log")
        stack.callback(sql.kill)
        sql.wait_for(lambda: (folder / "socket").exists() and is_listening(sql_port), "MariaDB")
        schema = Path("/usr/share/dbconfig-common/data/tango-db/install/mysql").read_text()
        setup = "create database tango;"
        setup += "grant all on *.* to tango@'127.0.0.1' identified by 'tango'; use tango;"
        client = ["mariadb", "--no-defaults", f"--socket={folder}/socket"]
        subprocess.run(client, input=f"{setup}\n{schema}", text=True, check=True)
        host = f"127.0.0.1:{port}"
        env = {"MYSQL_USER": "tango", "MYSQL_PASSWORD": "tango", "MYSQL_DATABASE": "tango"}
        env |= {"MYSQL_HOST": f"127.0.0.1:{sql_port}", "TANGO_HOST": host}
        command = [str(TANGO / "DataBaseds"), "2", "-ORBendPoint", f"giop:tcp:{host}"]
        database = Process(command, env, folder / "tango.log")
        stack.callback(database.kill)
        database.wait_for(lambda: Database(host).tango.get_info(), "DataBaseds")
        yield host
