"""A journal of format 1, as release 1.0.0 wrote it, and what that server showed last."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "journal" / "format1"


def assert_it_opens_whole(site, smtp, url):
    """`url` names a database that holds one of the folder's dumps."""
    seen = json.loads((FOLDER / "seen.json").read_text())
    plant = site.plant(**seen["values"])
    plant.proxy.SetQuality(["level", "ATTR_ALARM"])
    alarms = site.alarms(**seen["properties"], StateURL=url, MailMethod=smtp.method)
    alarms.reaches("FOUND", {"t/m/1/high": 9}, "values")
    alarms.settle()
    for before in seen["alarms"]:
        now = alarms[before["tag"]]
        assert {field: now[field] for field in before} == before
    undelivered, *history = alarms.history()
    assert history == seen["history"]
    assert (undelivered["seq"], undelivered["tag"]) == (history[0]["seq"] + 1, "ACTING")
    assert "may have run" in undelivered["comment"]
    assert [(mail.subject, "20 °C" in mail.body) for mail in smtp.mails] == [("UNACK ALARM", True)]
    assert [row.partition(":")[0] for row in alarms.rows("PastAlarms")] == [
        event["tag"] for event in history if event["cleared"]
    ]
    assert plant.report("calls") == []
    plant.set(level=50.0)
    alarms.reaches("TANK", "RTNUN")
    alarms.settle()
    assert plant.report("calls") == [["lamp", False]]
