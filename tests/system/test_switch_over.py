"""From the real PANIC to our server, and back."""

import re

from pyalarm.demo.sandbox import wait_for
from support.cli import ALARMCTL, alarmctl
from support.debian import PEERS
from support.site import DEVICE, Alarms

SERVER = "PyAlarm/lab"
TAGS = ("LOUD", "SEEN", "OFF", "CURED")


def test_shadow_adopt_and_the_way_back_repeat_nothing(site):
    def panics_states():
        rows = (
            re.match(r"tag=(\w+);state=(\w+)", row) for row in site.proxy(DEVICE).GenerateSummary()
        )
        return {row[1]: row[2] for row in rows}

    def acted():
        return sorted(text for _, text in plant.report("calls"))

    plant = site.plant(v=9.0, w=9.0, f=[1.0, 9.0])
    settings = {"PollingPeriod": 1, "AlarmThreshold": 1, "Enabled": "true", "UseSnap": "false"}
    settings["AlarmList"] = [
        *(f"{tag}:t/m/1/v > 5" for tag in TAGS[:3]),
        "CURED:t/m/1/w > 5",
        "ODD:t/m/1/f > 5",
    ]
    settings["AlarmReceivers"] = [f"{tag}:ACTION(alarm:command,t/m/1/Say,'{tag}')" for tag in TAGS]
    site.define(SERVER, {DEVICE: settings | {"FlagFile": site.folder / "flag"}})
    panic = site.serve(SERVER, str(PEERS / "PyAlarm"))
    wait_for(lambda: acted() == sorted(TAGS), 60)
    for tag in ("SEEN", "CURED"):
        site.proxy(DEVICE).Acknowledge([tag, "seen"])
    site.proxy(DEVICE).Disable(["OFF", "repair", "1h"])
    said = alarmctl("shadow", "--for", "12s", site=site, status=1)
    assert re.search(r"ODD is UNACK in the shadow.*t/m/1/f = \[1.0, 9.0].*\n1 disagreement", said)
    expected = {"LOUD": "UNACK", "SEEN": "ACKED", "OFF": "SHLVD", "CURED": "ACKED"}

    def switch_to_ours():
        assert "1 disabled" in alarmctl("adopt", DEVICE, site=site)
        panic.kill()
        alarms = Alarms(site, DEVICE, site.serve(SERVER))
        alarms.settle()
        assert {tag: alarms[tag]["state"] for tag in TAGS} == expected
        assert (
            acted(),
            alarms.State().name,
            3400 < alarms["OFF"]["disabled_until"] - alarms.LastUpdate < 3600,
        ) == (calls, "ALARM", True)
        return alarms

    calls = acted()
    ours = switch_to_ours()
    back = site.run("back", [ALARMCTL, "adopt", "--back", DEVICE])
    back.wait_for(lambda: "Now stop" in back.output, "adopt --back")
    ours.process.stop()
    plant.set(w=0.0)
    panic.start()
    assert (back.popen.wait(90), "took 2 active and 1 disabled" in back.output) == (0, True), (
        back.output
    )
    wait_for(lambda: panics_states().items() >= (expected | {"CURED": "NORM"}).items())
    assert acted() == calls
    plant.set(w=9.0)  # its old acknowledgement must not silence it
    calls, expected["CURED"] = sorted([*calls, "CURED"]), "UNACK"
    wait_for(lambda: acted() == calls and panics_states()["CURED"] == "UNACK")  # which lags
    switch_to_ours()
