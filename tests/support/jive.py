"""What people set in Jive, checked on each kind of Tango database. Commands send Latin-1."""

import json
import subprocess
import sys

from pyalarm import AlarmAPI
from pyalarm.demo.sandbox import wait_for
from support.site import DEVICE, FAST, Alarms

OTHER = "lab/ct/other"
WORD = "Température"


def put(site, kind, owner, **properties):
    request = [owner, str(len(properties))]
    for name, lines in properties.items():
        request += [name, str(len(lines)), *lines]
    site.database.tango.command_inout(f"DbPut{kind}Property", request)


def put_on_attribute(site, owner, attribute, **properties):
    request = [owner, "1", attribute, str(len(properties))]
    for name, value in properties.items():
        request += [name, "1", value]
    kind = "Device" if "/" in owner else "Class"
    site.database.tango.command_inout(f"DbPut{kind}AttributeProperty2", request)


def on_attribute(site, device, attribute):
    reply = site.database.tango.command_inout("DbGetDeviceAttributeProperty2", [device, attribute])
    return dict(zip(reply[4::3], reply[6::3], strict=True))


def check_latin_1(site):
    site.define("PyAlarm/lab_ct_alarms", {DEVICE: FAST})
    texts = dict.fromkeys(("label", "description", "unit", "format", "display_unit", "Clé"), WORD)
    texts["description"] = "Réglée"
    for attribute in ("HOT", "CycleTime", "AlarmSummary", "State"):
        put_on_attribute(site, DEVICE, attribute, **texts)
    put_on_attribute(site, DEVICE, "LABELLED", label=WORD)
    for attribute in ("BY_CLASS", "MemUsage"):
        put_on_attribute(site, "PyAlarm", attribute, **texts)
    unknown = {name: [WORD] for name in ("description", "Clé", "doc_url")}
    put(site, "Class", "PyAlarm", Area=[WORD], **unknown)
    put(site, "", "PANIC", PhoneBook=[f"%A:a@x.org # {WORD}"])
    put(site, "Device", "dserver/PyAlarm/lab_ct_alarms", **unknown)
    tables = {
        "AlarmList": ["HOT:True", "LABELLED:True", f"BY_CLASS:'{WORD}' != ''"],
        "AlarmDescriptions": [f"HOT:{WORD}", "LABELLED:before"],
    }
    put(site, "Device", DEVICE, **tables, **unknown)
    site.database.tango.command_inout("DbPutDeviceAlias", [DEVICE, WORD])
    before = site.database.tango.command_inout("DbGetDeviceProperty", [DEVICE, "AlarmDescriptions"])

    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/lab_ct_alarms"))
    hot = alarms.reaches("HOT", "UNACK")
    assert (hot["description"], hot["area"]) == (WORD, WORD)
    wait_for(lambda: all(r.value for r in alarms.read_attributes(["HOT", "LABELLED", "BY_CLASS"])))
    seen = site.watch(alarms, "LABELLED")
    api = AlarmAPI(tango_host=site.host)
    api.modify("LABELLED", description="après")
    api.add("NEW", DEVICE, "True")
    alarms.AddReceiver(["HOT", "b@x.org"])
    alarms.Disable(["LABELLED", WORD])
    wait_for(lambda: len(seen) > 1)
    assert {a["tag"]: a["description"] for a in api.describe()}["LABELLED"] == "après"
    assert api.evaluate("BY_CLASS")["result"] is True
    assert on_attribute(site, DEVICE, "LABELLED") == {"label": WORD}
    assert on_attribute(site, DEVICE, "HOT") == texts
    after = site.database.tango.command_inout("DbGetDeviceProperty", [DEVICE, "AlarmDescriptions"])
    assert after[4] == before[4]  # as Jive wrote it, though its neighbour was edited

    for command in (["export", "site.json"], ["import", "site.json", "--write"]):
        program = [sys.executable, "-m", "pyalarm.cli.main", *command]
        subprocess.run(program, env=site.env, cwd=site.folder, check=True)
    exported = json.dumps(json.loads((site.folder / "site.json").read_text()), ensure_ascii=False)
    assert f'"Clé": ["{WORD}"]' in exported
    site.proxy("dserver/PyAlarm/lab_ct_alarms").DevRestart(DEVICE)
    assert wait_for(lambda: site.proxy(DEVICE).read_attribute("BY_CLASS").value)
    assert "Traceback" not in alarms.process.output
    forget(site, "BY_CLASS", "MemUsage", names=list(texts))
    site.database.write("PyAlarm", {"Clé": []}, "Class")


def forget(site, *attributes, names):
    """Deleting a device leaves the class's attribute properties."""
    for attribute in attributes:
        request = ["PyAlarm", attribute, *names]
        site.database.tango.command_inout("DbDeleteClassAttributeProperty", request)


def check_descriptions(site):
    tags = ("PLAIN", "SET", "LATE", "SHARED", "COPY", "STALE", "BY_CLASS", "SPOILT")
    formulas = {"AlarmList": [f"{tag}:0" for tag in tags]}

    def descriptions(text):
        return {"AlarmDescriptions": [f"{tag}:{text}" for tag in tags]}

    def shown(device=DEVICE, tags=tags[:-1]):
        return [config.description for config in site.proxy(device).get_attribute_config(tags)]

    site.define("PyAlarm/two", {DEVICE: FAST | formulas | descriptions("zero")})
    site.define("PyAlarm/two", {OTHER: {"AlarmList": "SHARED:0", "AlarmDescriptions": "SHARED:é"}})
    site.put(DEVICE, **descriptions("one"))
    # The first release stored these two, one of them before an edit that it never loaded.
    put_on_attribute(site, DEVICE, "COPY", description="one")
    put_on_attribute(site, DEVICE, "STALE", description="zero")
    settings = {"description": "mine", "label": "Mine", "event_period": "500"}
    put_on_attribute(site, DEVICE, "SET", **settings)
    put_on_attribute(site, "PyAlarm", "BY_CLASS", description="ours")
    put_on_attribute(site, DEVICE, "SPOILT", min_alarm="cold", event_period="often")
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/two"))
    wait_for(lambda: shown() == ["one", "mine", "one", "one", "one", "one", "ours"])
    assert shown(OTHER, ["SHARED"]) == ["é"]

    seen = site.watch(alarms, "PLAIN")
    config = alarms.get_attribute_config("LATE")
    config.description = "set while running"
    alarms.set_attribute_config(config)
    put_on_attribute(site, DEVICE, "PLAIN", label="Stored only", archive_period="900")
    alarms.edit(**descriptions("two"))
    wait_for(lambda: shown() == ["two", "mine", "set while running", "two", "two", "two", "ours"])
    alarms.Disable(["PLAIN", "its subscriber still hears"])
    wait_for(lambda: len(seen) > 1)

    config.description = ""  # Tango's way to unset it
    alarms.set_attribute_config(config)
    alarms.Init()
    wait_for(lambda: shown(tags=["LATE"]) == ["two"])
    alarms.process.kill()
    site.put(DEVICE, **descriptions("three"))
    alarms.process.start()
    wait_for(lambda: shown() == ["three", "mine", "three", "three", "three", "three", "ours"])
    site.proxy("dserver/PyAlarm/two").DevRestart(OTHER)
    wait_for(lambda: shown(OTHER, ["SHARED"]) == ["é"])
    assert on_attribute(site, DEVICE, "SET") == settings
    assert on_attribute(site, DEVICE, "PLAIN") == {"label": "Stored only", "archive_period": "900"}
    assert on_attribute(site, DEVICE, "COPY") == on_attribute(site, OTHER, "SHARED") == {}
    forget(site, "BY_CLASS", names=["description"])
