"""A site file against running servers."""

import pytest

from pyalarm.api import Client, apply_import
from pyalarm.demo.sandbox import wait_for
from pyalarm.files import read_document
from support.cli import alarmctl

FILE = """
site: {PhoneBook: ["%VAC:vac@x.org"], AreaConfigurations: "Vac:SuppressWhen=DUMP"}
class: {PollingPeriod: 0.1, AlarmThreshold: 1, MailMethod: "smtp:127.0.0.1:1"}
devices:
  lab/ct/0:
    alarms:
      - {tag: "P{{ n }}", for_each: pumps.csv, formula: "t/m/1/v > {{ n }} * 2",
         options: {Area: Vac}}
  lab/ct/1:
    alarms:
      - {tag: DUMP, formula: t/m/1/v > 1000}
"""


@pytest.fixture
def imported(site):
    def write(text=FILE, pumps=20):
        (site.folder / "pumps.csv").write_text("n\n" + "".join(f"{n}\n" for n in range(pumps)))
        (site.folder / "site.yaml").write_text(text)

    def run(command, *options, status=0):
        return alarmctl(command, site.folder / "site.yaml", *options, site=site, status=status)

    plant = site.plant(v=1.0)
    devices = site.many(
        2, lambda n: {"polled_attr": [], "OnCallOverrides": "%VAC:2030-01-01..2030-01-02:a@x.org"}
    )
    write()
    assert "+ 20 alarms: P0, P1" in run("import", "--write")
    devices[0].reaches("P0", "UNACK")
    devices[0].Acknowledge(["P0", "seen"])
    return plant, devices, write, run


@pytest.mark.slow
def test_it_owns_its_devices_and_says_whose_edit_it_overwrites(site, imported):
    _, (first, _), write, run = imported
    assert run("diff") == "No drift.\n"
    alarmctl("edit", "P1", "-d", "mine", "-m", "why", site=site)
    first.edit(Reminder=5)
    plan = run("diff", status=1)
    assert ("(why)" in plan, "Reminder: 5 -> (not set)" in plan, "somebody in Jive" in plan) == (
        True,
    ) * 3
    write(FILE.replace("* 2", "* 3"), pumps=10)
    plan = run("import", "--write", status=1)
    assert all(
        text in plan
        for text in ("- 10 alarms: P10,", "~ 9 alarms: P0, P2", "formula: 2 -> 3", "add --yes")
    )
    assert len(first.rows("AlarmList")) == 20
    run("import", "--write", "--yes")
    assert (len(first.rows("AlarmList")), first["P0"]["state"], run("diff")) == (
        10,
        "ACKED",
        "No drift.\n",
    )
    assert "OnCallOverrides" in site.database.device_properties(first.name)
    assert "+ 10 alarms" in alarmctl("undo", site=site)
    last = run("import", "--write", "--yes").split()[-1]
    alarmctl("edit", "P2", "-d", "later", site=site)
    alarmctl("undo", last, site=site)
    assert first["P2"]["description"] == "later"
    assert (first["P1"]["description"], first["P19"]["formula"], first["P0"]["state"]) == (
        "mine",
        "t/m/1/v > 19 * 2",
        "ACKED",
    )
    alarmctl("export", site.folder / "first.yaml", site=site)
    assert alarmctl("diff", site.folder / "first.yaml", site=site) == "No drift.\n"


@pytest.mark.slow
def test_a_move_keeps_its_state_both_ways_and_a_failing_test_changes_nothing(site, imported):
    plant, (first, second), write, run = imported
    write(FILE + "tests: [{name: t, expect: [{at: 1, tag: DUMP, state: UNACK}]}]", pumps=19)
    assert "Nothing was changed: 1 error" in run("import", "--write", status=1)
    write(
        FILE.replace("P{{ n }}", "P{{ n + 1 }}").replace("{{ n }} *", "{{ n + 1 }} *")
        + "      - {tag: P0, formula: t/m/1/v > 0}",
        pumps=19,
    )
    said = run("import", "--write")
    assert ("device: lab/ct/0 -> lab/ct/1" in said, second["P0"]["state"]) == (True, "ACKED")
    alarmctl("undo", said.split()[-1], site=site)
    assert (first["P0"]["state"], first["P0"]["area"]) == ("ACKED", "Vac")
    alarmctl("edit", "DUMP", "--rename", "TRIP", site=site)
    plant.set(v=2000.0)
    wait_for(lambda: "TRIP (of the area Vac)" in alarmctl("show", "P5", site=site))


@pytest.mark.slow
def test_the_shadow_tries_a_file_beside_our_server_and_changes_nothing(site, imported):
    _, (first, _), write, run = imported
    before = site.database.device_properties(first.name), first.history()
    assert "0 disagreements" in alarmctl("shadow", "--for", "5s", "--grace", "2s", site=site)
    write(FILE.replace("{{ n }} * 2", "{{ n }} - 1"))
    said = run("shadow", "--for", "6s", "--grace", "2s", status=1)
    assert "P1 is UNACK in the shadow, and NORM live; t/m/1/v = 1.0\n1 disagreement." in said
    assert (site.database.device_properties(first.name), first.history()) == before
    first.process.kill()
    said = alarmctl("shadow", "--for", "2s", "--grace", "1s", site=site, status=1)
    assert ("lab/ct/0 was not compared" in said, said.count("lab/ct/0 is running")) == (True, 1)


@pytest.mark.slow
def test_an_import_that_was_cut_short_and_finished_is_undone_as_one(site, imported, monkeypatch):
    *_, write, run = imported
    write(FILE.replace("* 2", "* 3").replace("1000", "5"))
    client = Client(site.host)
    real = client.database.write

    def cut(name, *rest):
        real(name, *rest)
        if name.startswith("lab/ct/"):
            raise KeyboardInterrupt

    monkeypatch.setattr(client.database, "write", cut)
    with pytest.raises(KeyboardInterrupt):
        apply_import(client, read_document(site.folder / "site.yaml"), "", print)
    assert run("diff", status=1).count("formula:") == 1
    alarmctl("undo", run("import", "--write").split()[-1], site=site)
    write()
    assert run("diff") == "No drift.\n"


@pytest.mark.slow
def test_an_import_neither_mutes_nor_doubles_the_alarms_of_other_devices(site, imported):
    *_, write, run = imported
    write(FILE.replace("%VAC", "%RF").replace("lab/ct/1:", "lab/ct/2:\n    server: PyAlarm/x"))
    said = run("import", "--write", status=1)
    assert ("it has DUMP too" in said, "Nothing was changed" in said) == (True, True)
    alarmctl("set", "PhoneBook+=%RF2:a@x.org", site=site)
    alarmctl("edit", "DUMP", "-r", "%RF2", site=site)
    assert "would cut off receivers of DUMP: %RF2 is not" in run("import", "--write", status=1)
