"""Drives our device with PANIC's unmodified client. Runs in the peers' environment."""

import json
import os

import panic

api = panic.AlarmAPI()
seen = {"tags": sorted(api.keys()), "states": {}}
for row in api.devices["lab/ct/alarms"].get().read_attribute("AlarmSummary").value:
    alarm = api[row.split(";")[0].removeprefix("tag=")]
    alarm.set_state(row)
    seen["states"][alarm.tag] = alarm.get_state()
seen["since"] = api["HIGH"].get_active()
seen["acknowledged"] = bool(api["HIGH"].acknowledge("seen"))
api["RETURNED"].reset("done")
api["CALM"].disable("work", "1h")
api.add("NEW", "lab/ct/alarms", "t/m/1/v > 1", "added by PANIC", "a@example.org", "ALARM")
print("\nRESULT", json.dumps(seen), flush=True)
os._exit(0)
