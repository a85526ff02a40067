"""A device whose journal is about to fail, on a real site or a virtual one."""

import tango

FAULT = tango.DevState.FAULT


def watching(site, smtp, url):
    plant = site.plant(v=0.0, w=9.0)
    return plant, site.alarms(
        AlarmList=["A:t/m/1/v > 5", "B:t/m/1/w > 5"],
        AlarmReceivers="A:ops@example.org",
        MailMethod=smtp.method,
        StateURL=url,
    )


def assert_still_alarms(plant, alarms, smtp, cause):
    plant.set(v=9.0)
    alarms.site.wait_for(lambda: [mail.subject for mail in smtp.mails] == ["A ALARM"])
    alarms.says(cause)
    assert (alarms.State(), alarms["A"]["active"]) == (FAULT, True)
