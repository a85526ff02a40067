"""A name is who it says, and a login that has ended shows nothing."""

import time

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.web.access import Access
from pyalarm.web.logins import Login, LoginFile
from pyalarm.web.sessions import Sessions
from support.cli import PASSWORD, alarmctl, console, users_file
from support.site import Site

KEY = f"scrypt:{'0' * 32}:{'1' * 128}"


def sessions_of(path, said=None):
    return Sessions(path, path.with_name("store"), print if said is None else said.append)


def test_a_file_of_an_earlier_release_opens_as_people_save_it(tmp_path):
    text = f"# logins\r\nAna:{KEY}\r\n\r\n#bob:{KEY}\r\n  wall:{KEY}:view \r\nana:{KEY}:view"
    (path := tmp_path / "users").write_text(text, encoding="utf-8-sig")
    found = [(each.name, each.may_act, each.areas) for each in LoginFile(path).logins]
    assert found == [("Ana", True, ()), ("wall", False, ()), ("ana", False, ())]


@pytest.mark.slow
def test_passwd_sets_rights_and_removes_and_keeps_comments(tmp_path):
    (path := tmp_path / "users").write_text(f"# the night shift\n#bob:{KEY}\nana:{KEY}\n")
    areas = "--edit-area", "Vacuum/S 1", "--edit-area", "RF"
    said = alarmctl("passwd", path, "Ana", *areas, "--alias", "ana", "--no-password")
    assert said == "ana may edit Vacuum/S 1, RF, and is %ANA\n"
    assert LoginFile(path).logins == [Login("ana", KEY, True, ("Vacuum/S 1", "RF"), "%ANA")]
    assert "may edit Vacuum" in alarmctl("passwd", path, "ana", input=PASSWORD)
    assert "an area no :" in alarmctl(
        "passwd", path, "x", "--edit-area", "/", "--no-password", status=1
    )
    alarmctl("passwd", path, "ana", "--remove")
    assert path.read_text() == f"# the night shift\n#bob:{KEY}\n"


def test_a_session_follows_the_file_the_clock_and_a_restart(tmp_path, monkeypatch):
    path, said = users_file(tmp_path, Login("ana"), Login("wall", may_act=False)), []
    sessions, text = sessions_of(path, said), path.read_text()
    ana, wall, left = (sessions.begin(sessions.logins[n]) for n in (0, 1, 0))
    sessions.end(left)

    def users():
        return [getattr(sessions.user(token), "name", None) for token in (ana, wall, left)]

    sessions = sessions_of(path, said)
    assert users() == ["ana", "wall", None]
    assert ana not in (tmp_path / "store").read_text()
    path.write_text(text.replace("ana:scrypt", "ana:sc"))
    assert users() == [None, "wall", None]
    assert said == [f"{path} line 1 was not written by alarmctl passwd"]
    for changed, user in ((text, "ana"), (f"#{text}", None), (text, None)):
        path.write_text(changed)
        assert users() == [user, "wall", None]
    ana = sessions.begin(sessions.logins[0])
    later = time.time() + 13 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    assert users() == [None, "wall", None]
    users_file(tmp_path, Login("wall", may_act=False))  # a new password
    assert users() == [None, None, None]


@pytest.mark.parametrize("sent", ["jörg".encode(), "JÖRG".encode("latin-1"), "jo\u0308rg".encode()])
def test_a_proxys_user_is_the_one_in_the_file(tmp_path, sent):
    path = users_file(tmp_path, Login("jörg", may_act=False))
    access = Access(sessions=sessions_of(path), proxy_header="x-user", proxies=["127.0.0.0/8"])
    headers = {"x-user": sent.decode("latin-1")}
    assert access.user("127.0.0.9", headers, "")[::2] == ("jörg", False, "")
    path.write_text(f"#{path.read_text()}")
    assert not access.user("127.0.0.9", headers, "").may_act


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("alarms.example.org", "https://alarms.example.org:8443", None),
        ("alarms.example.org:8443", "https://alarms.example.org:8443", None),
        ("alarms.example.org:8443", "https://alarms.example.org:9", 403),
        ("127.0.0.1:8080", "https://alarms.example.org", 403),
        ("alarms.example.org", "null", 403),
        ("other.example.org", "https://other.example.org", 400),
    ],
)
def test_names_and_origins(host, origin, status):
    access = Access(names=["Alarms.example.org:8443"])
    refusal = access.refusal("GET", "/api/alarms", {"host": host, "origin": origin})
    assert (refusal and refusal[0]) == status


@pytest.mark.slow
def test_an_ended_login_ends_its_stream_and_guesses_hold_up_nobody_else(site, tmp_path, visitor):
    site.alarms(AlarmList="A:True")
    path = users_file(tmp_path, Login("ana"), Login("bob"))
    first, second = (console(site, "--users", path, "--private")[1] for _ in range(2))
    web, guess = visitor(first, "Ana"), {"user": "bob", "password": "guess"}
    web.post(f"{second}/api/login", json={"user": "bob", "password": PASSWORD})
    assert [web.get(f"{a}/api/session").json()["user"] for a in (first, second)] == ["ana", "bob"]
    other = visitor(first)
    wait_for(
        lambda: (
            other.post(
                "/api/login", json=guess, headers={"X-Forwarded-For": "10.0.0.9"}
            ).status_code
            == 429
        )
    )
    assert visitor(first, "bob").get("/api/alarms").status_code == 200
    with web.stream("GET", "/api/stream") as stream:
        lines = stream.iter_lines()
        assert next(line for line in lines if line.startswith("data:"))
        web.post("/api/logout", json={})
        list(lines)
    assert web.get("/api/alarms").status_code == 401


@pytest.mark.slow
def test_it_starts_before_the_database_and_shows_no_all_clear(tmp_path, visitor):
    with Site(tmp_path) as site:
        site.alarms(AlarmList="A:True")
        (database := site.processes[0]).stop()
        web = visitor(console(site)[1])
        assert [web.get(path).status_code for path in ("/", "/api/alarms", "/metrics")] == [
            200,
            503,
            503,
        ]
        database.start()
        wait_for(lambda: "UNACK" in web.get("/api/alarms").text)
