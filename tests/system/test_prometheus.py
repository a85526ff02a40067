"""The shipped rules and the dashboard's queries, in Debian's Prometheus, against a real site."""

import contextlib
import json
import re
import subprocess

import httpx

from pyalarm.demo.sandbox import free_port, wait_for
from support.cli import ROOT, console

EXAMPLES = ROOT / "docs/examples"
RULES = (EXAMPLES / "prometheus-rules.yml").read_text()
MANUAL = (
    (ROOT / "docs/how-to/watch-the-server.md").read_text().split("```yaml\n")[1].split("```")[0]
)


def test_each_rule_fires_for_its_cause_and_each_panel_has_data(site, smtp, tmp_path):
    subprocess.run(["promtool", "check", "rules", EXAMPLES / "prometheus-rules.yml"], check=True)
    plant = site.plant()
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmSeverities="A:ALARM",
        AlarmReceivers="A:a@x.org,ACTION(alarm:command,t/m/1/Nothing)",
        Area="Vacuum",
        HealthDelay=1,
        MailMethod=smtp.method,
    )
    process, address = console(site)
    # Here they wait for no minutes.
    (tmp_path / "prometheus-rules.yml").write_text(
        re.sub(r"for: \w+", "for: 0s", RULES).replace("> 900", "> 1")
    )
    settings = MANUAL.replace("127.0.0.1:8080", address.removeprefix("http://"))
    (tmp_path / "p.yml").write_text(
        settings + "global: {scrape_interval: 2s, evaluation_interval: 1s}"
    )
    listen = f"127.0.0.1:{free_port()}"
    flags = f"--config.file={tmp_path}/p.yml", f"--storage.tsdb.path={tmp_path}/data"
    prometheus = site.run("prometheus", ["prometheus", f"--web.listen-address={listen}", *flags])
    prometheus.wait_for(lambda: "ready to receive" in prometheus.output, "Prometheus")

    def query(text):
        answer = httpx.get(f"http://{listen}/api/v1/query", params={"query": text}, trust_env=False)
        return answer.raise_for_status().json()["data"]["result"]

    def firing():
        return {each["metric"]["alertname"] for each in query("ALERTS")}

    def fire(*names):
        wanted = {f"PyAlarm{name}" for name in names}
        with contextlib.suppress(TimeoutError):
            wait_for(lambda: firing() == wanted)
        assert firing() == wanted

    wait_for(lambda: query("pyalarm_messages_total"), 60)
    fire()
    plant.set(v=9.0)
    fire("NobodyAnswers", "MessagesAreLost")
    assert query('pyalarm_area_alarms{area="Vacuum", priority="ALARM", state="UNACK"} == 1')
    assert query('pyalarm_messages_total{channel="mail", fate="sent"} >= 1')
    assert query('pyalarm_messages_total{channel="action", fate="undelivered"} == 1')
    for panel in json.loads((EXAMPLES / "grafana-dashboard.json").read_text())["panels"]:
        assert query(panel["targets"][0]["expr"]), panel["title"]
    alarms.Acknowledge(["A", "seen"])
    alarms.Outbox(["drop", "A"])
    smtp.stop()
    plant.process.kill()
    fire("IsBlind", "MessagesWait", "DeviceHasFault")
    alarms.process.kill()
    wait_for(lambda: query('ALERTS{alertname="PyAlarmDeviceIsDown"}'))
    site.database.tango.delete_device(alarms.name)
    fire("HasNoDevices")
    process.kill()
    fire("IsNotScraped")
