"""The console's routes and guards, against a real device."""

import json

import httpx
import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.web.access import Access
from support.cli import alarmctl, console
from support.site import DEVICE


def test_api_metrics_and_guards(site):
    alarms = site.alarms(AlarmList=["A:True", "LOST:t/m/9/v > 5"], Area="Hall")
    alarms.reaches("LOST", "ERROR")
    _, address = console(site)
    with httpx.Client(base_url=address, trust_env=False) as web:
        assert web.get("/api/alarms").json() == [alarms["A"], alarms["LOST"]]
        assert "default-src 'self'" in web.get("/").headers["content-security-policy"]
        assert "/api/actions/{verb}" in web.get("/openapi.json").json()["paths"]
        assert web.get("/api/areas").json()[0]["failed"] == 1
        metrics = web.get("/metrics").text
        for name in ("device_up", "failed_inputs"):
            assert f'pyalarm_{name}{{device="{DEVICE}"}} 1.0' in metrics
        assert f'pyalarm_alarms{{device="{DEVICE}",state="UNACK"}} 1.0' in metrics

        def act(**options):
            options = options if "content" in options else {"json": {"alarms": ["A"]}, **options}
            return web.post("/api/actions/acknowledge", **options)

        foreign = {"Origin": "http://example.org"}
        assert (
            act(headers=foreign).status_code
            == web.get("/api/alarms", headers=foreign).status_code
            == 403
        )
        assert web.get("/api/alarms", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
        assert web.get("/api/alarms", headers={"Host": "example.org"}).status_code == 400
        assert (
            act(content='{"alarms": ["A"]}', headers={"Content-Type": "text/plain"}).status_code
            == 415
        )
        assert act(json={"alarms": ["A" * 2**20]}).status_code == 413
        assert act(json={"alarms": ["NOPE"]}).status_code == 404
        assert alarms["A"]["state"] == "UNACK"
        assert act().json() == {"done": ["A"], "errors": [], "changed": []}
        wait_for(lambda: web.get("/api/alarms").json()[0]["state"] == "ACKED")
        assert web.get("/api/kpi").json()["acknowledged"] == 1
        alarms.process.kill()
        wait_for(lambda: f'pyalarm_device_up{{device="{DEVICE}"}} 0.0' in web.get("/metrics").text)
        assert {alarm["state"] for alarm in web.get("/api/alarms").json()} == {"OOSRV"}


@pytest.mark.slow
def test_with_logins_acting_needs_one_and_history_names_the_user(site, tmp_path):
    alarms = site.alarms(AlarmList="A:True")
    alarmctl("passwd", tmp_path / "users", "ana", input="correct horse\n")
    assert "horse" not in (tmp_path / "users").read_text()
    _, address = console(site, "--users", tmp_path / "users")
    with httpx.Client(base_url=address, trust_env=False) as web:

        def reset():
            return web.post("/api/actions/reset", json={"alarms": ["A"]}).status_code

        def log_in(password):
            return web.post("/api/login", json={"user": "ana", "password": password}).status_code

        assert (web.get("/api/alarms").status_code, reset(), log_in("guess")) == (200, 401, 401)
        wait_for(lambda: log_in("correct horse") == 200)
        assert reset() == 200
        web.post("/api/logout", json={})
        assert reset() == 401
    assert [event["user"] for event in alarms.history() if event["event"] == "RESET"] == ["ana"]


@pytest.mark.parametrize("access", [Access("0.0.0.0"), Access(names=["alarms.example.org"])])
def test_an_exposed_console_without_logins_only_shows(access):
    assert access.user("127.0.0.1", {"x-user": "ana"}, "") is None


def test_only_the_trusted_proxy_may_name_the_user():
    access = Access(proxy_header="x-user", proxies=["127.0.0.2/31"])
    users = [access.user(f"127.0.0.{n}", {"x-user": "ana"}, "") for n in (1, 2, 3)]
    assert [user and user.name for user in users] == [None, "ana", "ana"]


def test_history_comes_in_pages_and_the_stream_still_tells_all(site):
    for device in site.many(2, lambda n: {"AlarmList": [f"A{n}{k}:True" for k in range(7)]}):
        device.cycles(1)
    with httpx.Client(base_url=console(site)[1], trust_env=False) as web:
        tags, page = [], {"next": ""}
        while page["next"] is not None:
            wanted = {"limit": 3, "event": "alarm", "before": page["next"]}
            page = web.get("/api/history", params=wanted).json()
            tags += [event["tag"] for event in page["events"]]
        assert len(tags) == len(set(tags)) == 14
        with web.stream("GET", "/api/stream") as stream:
            line = next(line for line in stream.iter_lines() if line.startswith("data:"))
        news = json.loads(line.removeprefix("data:"))
        assert (news["first"], len(news["changed"]), len(news["devices"])) == (True, 14, 2)
