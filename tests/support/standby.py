"""A server with something to lose, and a second one for the same devices."""

from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK


def watching(site, smtp, **properties):
    """A is raised and acknowledged. B is not, and has an action."""
    plant = site.plant(a=9.0, b=0.0)
    alarms = site.alarms(
        AlarmList=["A:t/m/1/a > 5", "B:t/m/1/b > 5"],
        AlarmReceivers=["A:ops@example.org", "B:ops@example.org,ACTION(alarm:command,t/m/1/Stop)"],
        MailMethod=smtp.method,
        **properties,
    )
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", "seen"])
    return plant, alarms


def subjects(smtp):
    return [mail.subject for mail in smtp.mails]


def second(site, *flags, **env):
    command = [*ALARM_SERVER, "lab_ct_alarms", *flags, *LOOPBACK]
    return site.run("second", command, {"XDG_STATE_HOME": str(site.folder / "other-host"), **env})
