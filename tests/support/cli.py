import json
import subprocess
import sys
from pathlib import Path

from pyalarm.demo.sandbox import free_port
from pyalarm.web.logins import new_key

ALARMCTL = str(Path(sys.executable).with_name("alarmctl"))
ROOT = Path(__file__).parents[2]


def alarmctl(*arguments, site=None, status=0, **options):
    """What the real command prints, parsed if --json is given."""
    command = [ALARMCTL, *map(str, arguments)]
    env = site.env if site else {"TANGO_HOST": "127.0.0.1:1"}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False, **options)
    status = done.returncode if status is None else status
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), (
        done.stdout + done.stderr
    )
    return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr


def console(site, *options):
    """The process of `alarmctl web`, and its address, which a restart keeps."""
    port = free_port()
    process = site.run(
        f"console-{port}", [ALARMCTL, "web", "--port", str(port), *map(str, options)]
    )
    process.wait_for(lambda: "Console:" in process.output, "the console")
    return process, f"http://127.0.0.1:{port}"


PASSWORD = "correct horse"


def users_file(folder, *logins):
    path, key = folder / "users", new_key(PASSWORD)
    path.write_text("".join(f"{login._replace(key=key).line}\n" for login in logins))
    return path
