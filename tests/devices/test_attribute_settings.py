"""What a site has set on attributes and devices: texts, polling and subscriptions."""

import string

import pytest

from pyalarm.demo.sandbox import ALARM_SERVER, wait_for
from support import jive
from support.servers import HURRIED_SERVER, serve_file
from support.site import DEVICE, FAST, Alarms


@pytest.mark.slow
def test_any_text_may_be_latin_1(site):
    jive.check_latin_1(site)


def test_what_jive_sets_on_an_attribute_is_kept(site):
    jive.check_descriptions(site)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
@pytest.mark.slow
def test_a_database_file_keeps_its_accents(site, encoding):
    lines = f"""# Réglages
{DEVICE}->AlarmDescriptions: "A:Température",\\
    B:Été,\\
    "C:très chaud"
{DEVICE}->AlarmList: "A:True", "B:True", "C:True"
{DEVICE}/A->label: "Température"
{DEVICE}/A->description: "Réglée"
CLASS/PyAlarm->Area: Entrée
"""
    alarms = serve_file(site, lines.encode(encoding))
    alarms.AddReceiver(["B", "b@x.org"])
    alarms.process.stop()
    alarms.process.start()
    alarms.connect()
    assert [alarms[tag]["description"] for tag in "ABC"] == ["Température", "Été", "très chaud"]
    assert (alarms["A"]["area"], "B:b@x.org" in alarms.rows("AlarmReceivers")) == ("Entrée", True)
    assert alarms.get_attribute_config("B").description == "Été"
    alarms.process.stop()
    stored = (site.folder / "db").read_bytes()
    assert all(t.encode(encoding) in stored for t in ('label: "Température', '"Réglée', "b@x.org"))


def test_a_database_file_that_tango_would_cut_short_is_refused(site):
    text = f'PyAlarm/f/DEVICE/PyAlarm: "{DEVICE}"\n{DEVICE}->Clé: 1\n'.encode("latin-1")
    (site.folder / "db").write_bytes(text)
    process = site.run("file", [*ALARM_SERVER, "f", "-file=db"])
    assert (process.popen.wait(30), (site.folder / "db").read_bytes()) == (1, text)
    assert "cannot read the name lab/ct/alarms->Clé" in process.output


def test_an_attribute_that_is_added_late_keeps_its_polling_and_its_subscribers(site):
    everything = [f"A{n}:True" for n in range(20)]
    polled = ["a19", "50"]
    site.define("PyAlarm/late", {DEVICE: FAST | {"AlarmList": everything, "polled_attr": polled}})
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/late", *HURRIED_SERVER))
    admin = site.proxy("dserver/PyAlarm/late")

    def is_polled():
        is_stored = site.database.device_properties(DEVICE).get("polled_attr") == polled
        return is_stored and site.proxy(DEVICE).attribute_history("A19", 2)[-1].value

    wait_for(is_polled)
    alarms.edit(AlarmList=everything[:-1])
    wait_for(lambda: not admin.DevPollStatus(DEVICE))
    alarms.edit(AlarmList=everything)
    wait_for(is_polled)

    seen = site.watch(alarms, "A18")
    site.watch(alarms, "A0")  # a removed alarm may have subscribers too
    site.put(DEVICE, AlarmList=everything[1:])
    admin.DevRestart(DEVICE)
    wait_for(is_polled)
    alarms.connect()
    seen.clear()
    alarms.ResetAlarm(["A18", "its subscriber hears"])
    wait_for(lambda: False in seen, timeout=10)
    wait_for(lambda: "A0" not in alarms.get_attribute_list())


def test_subscribers_hear_of_an_alarm_that_is_removed_and_put_back(site):
    plant, lines = site.plant(), ["A:t/m/1/v > 5", "B:False"]
    alarms = site.alarms(AlarmList=lines)
    seen = site.watch(alarms, "A")
    alarms.edit(AlarmList=lines[1:])
    wait_for(lambda: "A" not in alarms.get_attribute_list())
    plant.set(v=9.0)
    alarms.edit(AlarmList=lines)
    wait_for(lambda: True in seen, timeout=20)


def test_a_restarted_device_answers_though_another_spells_one_of_its_tags_otherwise(site):
    lists = {"lab/ct/first": ["A:True", "SAME:False"], DEVICE: ["C:True", "same:True"]}
    site.define("PyAlarm/two", {name: FAST | {"AlarmList": own} for name, own in lists.items()})
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/two"))
    alarms.reaches("same", "UNACK")
    site.proxy("dserver/PyAlarm/two").DevRestart(DEVICE)
    alarms.connect()
    assert [each.value for each in alarms.read_attributes(["same", "C"])] == [True, True]


def test_a_database_file_keeps_every_character_of_its_values(site):
    texts = [f"a{c}b" for c in string.punctuation]
    escaped = [text.replace("\\", "\\\\").replace('"', '\\"') for text in texts]
    described = ",\\\n".join(f'"D{n}:{text}"' for n, text in enumerate(escaped))
    listed = ",\\\n".join(f'"D{n}:max(0,1)"' for n in range(len(texts)))
    lines = f"{DEVICE}->AlarmList: {listed}\n{DEVICE}->AlarmDescriptions: {described}\n"
    lines += f"{DEVICE}->AlarmThreshold: 1\n"
    alarms = serve_file(site, f'{lines}{DEVICE}->AlarmReceivers: "D0:a@x.org,b@x.org"\n'.encode())
    alarms.AddReceiver(["D1", "c@x.org"])
    alarms.AddReceiver(["D1", "d@x.org"])
    alarms.process.stop()
    alarms.process.start()
    alarms.connect()
    alarms.reaches("D0", "UNACK")
    assert [alarms[f"D{n}"]["description"] for n in range(len(texts))] == texts
    assert {"D0:a@x.org,b@x.org", "D1:c@x.org,d@x.org"} <= set(alarms.rows("AlarmReceivers"))
