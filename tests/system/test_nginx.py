"""The console behind Debian's nginx, with the manual's own block, on a port other than 80."""

import socket

import pytest

from pyalarm.demo.sandbox import free_port, wait_for
from pyalarm.web.logins import Login
from support.browser import answer, click, expect, keys, people, row, shows
from support.cli import PASSWORD, ROOT, console, users_file

BLOCK = (
    (ROOT / "docs/how-to/serve-the-console.md").read_text().split("```nginx\n")[1].split("```")[0]
)
KINDS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.fixture
def person():
    with people() as person:
        yield person


def nginx(site, behind, path, more=""):
    folder, port = site.folder, free_port()
    block = BLOCK.replace("http://127.0.0.1:8080", behind).replace("/alarms/", path)
    block = block.replace("include proxy_params;", f"include /etc/nginx/proxy_params; {more}")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in KINDS)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port};\n{block} }} }}"
    )
    site.run("nginx", ["/usr/sbin/nginx", "-e", "stderr", "-c", f"{folder}/nginx.conf"])

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(is_listening)
    return f"http://127.0.0.1:{port}{path}"


@pytest.mark.parametrize("path", ["/", "/alarms/"])
def test_a_wall_comes_back_without_hands_and_a_login_ends_in_all_tabs(site, person, tmp_path, path):
    alarms = site.alarms(AlarmList="A:True")
    users = users_file(tmp_path, Login("wall", may_act=False), Login("ana"))
    process, behind = console(site, "--users", users, "--private")
    address = nginx(site, behind, path)
    wall, desk = person(address), person(address)
    for page, user in ((wall, "wall"), (desk, "Ana")):
        expect(page.locator("#login")).to_be_visible()
        keys(page, f"{user}\t{PASSWORD}\n")
        shows(page, "A", "UNACK")
    process.kill()
    wall.reload()
    expect(wall.locator("body")).to_contain_text("is not running")
    process.start()
    shows(wall, "A", "UNACK")
    expect(desk.locator("#pulse")).to_contain_text("Live")
    row(desk, "A").click()
    keys(desk, "a")
    answer(desk)
    assert alarms.reaches("A", "ACKED")["acknowledged_by"] == "ana"
    (tab := desk.context.new_page()).goto(address)
    click(tab, "Log out ana")
    expect(desk.locator("#login")).to_be_visible()
    assert "ACKNOWLEDGED" not in desk.content()
    expect(desk.locator(".row[data-tag]")).to_have_count(0)
    keys(desk, f"wall\t{PASSWORD}\n")
    expect(tab.locator("#account")).to_have_text("Log out wall (view only)")
    expect(tab.locator("#login")).to_be_hidden()


def test_a_proxys_own_login_names_the_user_and_is_renewed(site, person, tmp_path):
    alarms = site.alarms(AlarmList="A:True")
    options = "--proxy-header", "X-Remote-User", "--trusted-proxy", "127.0.0.0/8"
    # It stands for a single sign-on, which sets its cookie anew and leads back.
    more = """proxy_set_header X-Remote-User jörg;
        if ($uri ~ icon) { return 204; }  # or the browser would sign on by fetching that
        if ($arg_back) { add_header Set-Cookie "sso=1; Path=/"; return 302 /alarms/; }
        if ($cookie_sso = "") { return 302 /alarms/?back=1; }"""
    page = person(nginx(site, console(site, *options)[1], "/alarms/", more))
    row(page, "A").click()
    with page.expect_event("load"):
        page.context.clear_cookies()
    expect(page.locator("#account")).to_have_text("jörg")
    click(page.locator("#detail"), "Acknowledge")
    answer(page)
    assert alarms.reaches("A", "ACKED")["acknowledged_by"] == "jörg"
