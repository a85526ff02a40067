"""Debian's three mail commands, and a Postfix on loopback that relays nowhere."""

import email
import email.policy
import os
import pwd
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.sandbox import free_port, wait_for
from pyalarm.notify import channels
from pyalarm.notify.back_off import Gateway
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message
from support.cli import alarmctl
from support.debian import is_listening

SERVICES = {
    "cleanup": "cleanup",
    "qmgr": "qmgr",
    "rewrite": "trivial-rewrite",
    "postlog": "postlogd",
    **dict.fromkeys(("bounce", "defer", "trace"), "bounce"),
    **{name: name for name in ("virtual", "error", "anvil", "proxymap")},
}


def parse(data):
    return email.message_from_bytes(data, policy=email.policy.default)


@pytest.mark.parametrize("dash_r", ["true", "false"])
@pytest.mark.parametrize("program", ["s-nail", "bsd-mailx", "mail.mailutils"])
def test_each_mail_command_sends_sender_thread_and_accents(program, dash_r, tmp_path, monkeypatch):
    sendmail = tmp_path / "sendmail"
    sendmail.write_text(f"#!/bin/sh\ncat > {tmp_path}/part && mv {tmp_path}/part {tmp_path}/got\n")
    sendmail.chmod(0o755)
    (tmp_path / "mail").symlink_to(shutil.which(program))
    (tmp_path / "rc").write_text(f"set {'mta' if program == 's-nail' else 'sendmail'}={sendmail}\n")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("MAILRC", str(tmp_path / "rc"))
    monkeypatch.setenv("DEAD", os.devnull)
    monkeypatch.setenv("LC_ALL", "C")
    data, body = {"thread": "t", "is_first": False}, "TAG: A\n30 °C\n~! false\n.\nend\n"
    message = Message(Channel.MAIL, "a@x.org", 0, subject="A ALARM Ω", body=body, data=data)
    settings = Settings(from_address="Hall B <hall@x.org>", mail_dash_r=dash_r)
    channels.SENDERS[Channel.MAIL](message, Attempt(settings, Gateway(time)))
    wait_for((tmp_path / "got").exists)
    mail = parse((tmp_path / "got").read_bytes())
    assert (mail.get_all("From"), mail["To"].addresses[0].addr_spec) == (
        ["Hall B <hall@x.org>"],
        "a@x.org",
    )
    assert (mail["Subject"], mail["In-Reply-To"]) == ("A ALARM Ω", "<t@pyalarm>")
    assert mail.get_content() == "TAG: A\n30 °C\n ~! false\n .\nend\n"


class Postfix:
    """It has the one mailbox ops@x.test, wants full names, and has no SMTP client."""

    def __init__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="pyalarm-postfix-")), free_port()
        self.folder.chmod(0o755)
        for name in ("etc", "queue", "mail"):
            (self.folder / name).mkdir()
        (self.folder / "mail").chmod(0o777)
        nobody = pwd.getpwnam("nobody")
        settings = {
            "compatibility_level": "3.6",
            "queue_directory": self.folder / "queue",
            "data_directory": self.folder / "data",
            "maillog_file": self.folder / "log",
            "maillog_file_prefixes": self.folder,
            "myhostname": "mail.x.test",
            "inet_interfaces": "127.0.0.1",
            "inet_protocols": "ipv4",
            **dict.fromkeys(("mydestination", "mynetworks", "alias_maps", "alias_database"), ""),
            **dict.fromkeys(("default_transport", "relay_transport"), "error"),
            "smtpd_peername_lookup": "no",
            "smtpd_helo_restrictions": "reject_non_fqdn_helo_hostname",
            "smtpd_relay_restrictions": "reject_unauth_destination",
            "virtual_mailbox_domains": "x.test",
            "virtual_mailbox_base": self.folder / "mail",
            "virtual_mailbox_maps": "inline:{ops@x.test=ops/}",
            "virtual_uid_maps": f"static:{nobody.pw_uid}",
            "virtual_gid_maps": f"static:{nobody.pw_gid}",
        }
        lines = [f"{name} = {value}\n" for name, value in settings.items()]
        (self.folder / "etc/main.cf").write_text("".join(lines))
        services = [f"127.0.0.1:{self.port} inet n - n - - smtpd\n"]
        for name, program in SERVICES.items():
            kind = "unix-dgram" if name == "postlog" else "unix"
            is_private = "n" if name in ("cleanup", "qmgr", "postlog") else "-"
            is_unprivileged = "n" if name == "virtual" else "-"
            most = {"qmgr": 1, "postlog": 1, "anvil": 1}.get(name, 0)
            services.append(f"{name} {kind} {is_private} {is_unprivileged} n - {most} {program}\n")
        (self.folder / "etc/master.cf").write_text("".join(services))

    def run(self, *command):
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        subprocess.run([*as_root, *map(str, command)], check=True)

    def control(self, verb):
        self.run("/usr/sbin/postfix", "-c", self.folder / "etc", verb)
        wait_for(lambda: is_listening(self.port) == (verb == "start"))

    def mails(self):
        self.run("chmod", "-R", "a+rX", self.folder / "mail")
        files = sorted((self.folder / "mail").glob("ops/new/*"), key=os.path.getmtime)
        return [parse(file.read_bytes()) for file in files]


@pytest.fixture
def postfix():
    server = Postfix()
    yield server
    if is_listening(server.port):
        server.control("stop")
    server.run("rm", "-rf", server.folder)


def test_delivery_to_postfix_and_health_when_it_refuses(site, postfix, http):
    plant = site.plant(v=9.0)
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmDescriptions="A:30 °C",
        AlarmReceivers="A:ops@x.test,nobody@x.test,far@elsewhere.test",
        AlertOnRecovery=True,
        MailMethod=f"smtp:127.0.0.1:{postfix.port}",
        HealthReceivers=f"http://{http.address}/",
        HealthDelay=1,
    )
    [told] = wait_for(lambda: http.posts)[0].body["causes"]
    assert (told["kind"], told["count"]) == ("channel", 3)
    postfix.control("start")
    wait_for(postfix.mails)
    plant.set(v=0.0)
    wait_for(lambda: len(postfix.mails()) == 2)
    alarm, recovered = postfix.mails()
    assert (recovered["In-Reply-To"], "30 °C" in alarm.get_content()) == (alarm["Message-ID"], True)
    alarms.says("Relay access denied")
    rows = alarmctl("outbox", "--json", site=site)
    assert {(row["receiver"], row["state"], "5.7.1" in row["cause"]) for row in rows} == {
        ("nobody@x.test", "retrying", False),
        ("far@elsewhere.test", "retrying", True),
    }
