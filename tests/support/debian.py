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
from urllib.parse import urlsplit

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
    def __init__(self, replica_of=None):
        self._primary = replica_of

    def __enter__(self):
        self._bin = max(Path("/usr/lib/postgresql").glob("*/bin"))
        # It refuses to run as root, and could not enter pytest's folders as another user.
        self._as_owner = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}
        self._folder = tempfile.mkdtemp(prefix="pyalarm-postgresql-")
        if self._as_owner:
            shutil.chown(self._folder, "postgres")
        self._port, self._is_running = free_port(), False
        self.address = f"127.0.0.1:{self._port}"
        if self._primary:
            source = f"postgresql://pyalarm@{self._primary.address}"
            self._run("pg_basebackup", "-d", source, "-R", "--no-sync", "--checkpoint=fast")
        else:
            self._run(
                "initdb", "--auth=trust", "--username=pyalarm", "--no-sync", "--encoding=UTF8"
            )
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

    def promote(self):
        self._run("pg_ctl", "promote")

    def create_database(self, name):
        server = f"postgresql://pyalarm@127.0.0.1:{self._port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"create database {name}")
        return f"{server}/{name}"


@contextlib.contextmanager
def pgbouncer(url):
    """Yields the same database's URL behind it. Clients take turns on two sessions."""
    port, target = free_port(), urlsplit(url)
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={target.port} user=pyalarm\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        command = ["/usr/sbin/pgbouncer", *["-u", "postgres"] * (os.geteuid() == 0), f"{name}/ini"]
        process = Process(command, os.environ, folder / "log")
        try:
            process.wait_for(lambda: is_listening(port), "PgBouncer")
            yield url.replace(f":{target.port}/", f":{port}/")
        finally:
            process.kill()


def sql_env(folder):
    """For Tango's own servers on the MariaDB in that folder."""
    login = dict.fromkeys(("MYSQL_USER", "MYSQL_PASSWORD", "MYSQL_DATABASE"), "tango")
    return login | {"MYSQL_HOST": f"127.0.0.1:{(folder / 'sql.port').read_text()}"}


@contextlib.contextmanager
def mariadb(folder, schema, *sql_options):
    """Yields its port and process. Its database, user and password are all `tango`."""
    sql_port = free_port()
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
        setup = "create database tango;"
        setup += "grant all on *.* to tango@'127.0.0.1' identified by 'tango'; use tango;"
        client = ["mariadb", "--no-defaults", f"--socket={folder}/socket"]
        subprocess.run(client, input=f"{setup}\n{schema}", text=True, check=True)
        yield sql_port, sql


@contextlib.contextmanager
def start_tango_database(folder, *sql_options):
    schema = Path("/usr/share/dbconfig-common/data/tango-db/install/mysql").read_text()
    with mariadb(folder, schema, *sql_options) as (sql_port, _), contextlib.ExitStack() as stack:
        host = f"127.0.0.1:{free_port()}"
        (folder / "sql.port").write_text(str(sql_port))
        env = sql_env(folder) | {"TANGO_HOST": host}
        command = [str(TANGO / "DataBaseds"), "2", "-ORBendPoint", f"giop:tcp:{host}"]
        database = Process(command, env, folder / "tango.log")
        stack.callback(database.kill)
        database.wait_for(lambda: Database(host).tango.get_info(), "DataBaseds")
        yield host
