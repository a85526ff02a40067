"""Journals of format 1, as both releases of version 1 wrote them, and what they showed last."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "journal" / "format1"
LATER = FOLDER / "later"  # with the fields that the second release added


def assert_it_opens_whole(site, smtp, url, folder=FOLDER):
    """`url` names a database that holds one of the folder's dumps."""
    seen = json.loads((folder / "seen.json").read_text())
    plant = site.plant(**seen["values"])
    plant.set_quality("level", "ATTR_ALARM")
    alarms = site.alarms(**seen["properties"], StateURL=url, MailMethod=smtp.method)
    alarms.reaches("FOUND", {"t/m/1/high": 9}, "values")
    alarms.settle()
    for before in seen["alarms"]:
        now = alarms[before["tag"]]
        if now["unknown"]:
            del now["unknown"]["is_stale"]  # which is new
        assert {field: now[field] for field in before} == before
    latest = seen["history"][0]["seq"]
    new = [e for e in alarms.history() if e["seq"] > latest and e["event"] != "CONFIGURED"]
    history = alarms.history(before=latest + 1)
    assert history == seen["history"]
    # The first was left in the middle of an action.
    in_doubt = [(latest + 1, "ACTING", True)] if folder == FOLDER else []
    assert [(e["seq"], e["tag"], "may have run" in e["comment"]) for e in new] == in_doubt
    mails = [mail for mail in smtp.mails if "HEALTH" not in mail.subject]
    assert [(mail.subject, "20 °C" in mail.body) for mail in mails] == [("UNACK ALARM", True)]
    assert [row.partition(":")[0] for row in alarms.rows("PastAlarms")] == [
        event["tag"] for event in history if event["cleared"]
    ]
    assert plant.report("calls") == []
    plant.set(level=50.0)
    alarms.reaches("TANK", "RTNUN")
    alarms.settle()
    assert plant.report("calls") == [["lamp", False]]
