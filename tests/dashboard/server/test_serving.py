"""`ringfold serve`, started as a teacher starts it and visited on loopback."""

import http.client
import re
import signal
import sys
import time
from urllib.parse import urlencode

import psutil
import pytest
from playwright.sync_api import expect

import core
from core.writers import to_bytes
from tests.dashboard.driving import NYQUIST, Visitor
from tests.dashboard.server.servers import ringfold_serve, running, wait_for
from tests.dashboard.server.uploads import save_large_volume, upload

pytestmark = pytest.mark.slow
GRACE = 3  # s
PASSWORD = "台风 28&m/s"


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """A server for a room, which starts every visitor on the teacher's file."""
    folder = tmp_path_factory.mktemp("private_folder")
    core.save(core.example("typhoon-once"), folder / "today.nc")
    with ringfold_serve(
        folder, str(folder / "today.nc"), "--allow-origin", "radar.test:8000", grace=GRACE
    ) as server:
        yield server


def get(server, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response, response.read()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_listens_on_loopback_only(room):
    assert {socket.laddr.ip for socket in room.process.net_connections()} == {"127.0.0.1"}


def test_only_pages_of_an_allowed_origin_connect(room):
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "cmluZ2ZvbGQgcmluZ2ZvbA==",
        "Sec-WebSocket-Protocol": "bokeh, " + re.search(r'"token":\s*"([^"]+)"', get(room)[1].decode())[1],
    }
    assert get(room, "/ws", Origin="http://radar.test:8000", **handshake)[0].status == 101
    assert get(room, "/ws", Origin="http://other.test:8000", **handshake)[0].status == 403


def test_a_link_cannot_put_two_visitors_in_one_session(room):
    assert get(room, "/?bokeh-session-id=ours")[0].status == 403


def test_a_room_gets_its_scripts_compressed(room):
    response, _ = get(room, "/static/js/bokeh.min.js", **{"Accept-Encoding": "gzip"})
    assert response.getheader("Content-Encoding") == "gzip"


def test_a_page_that_loads_too_slowly_for_its_session_still_works_offline(room, chromium):
    visitor = Visitor(chromium, "about:blank", wait=False)
    visitor.page.route("**/bokeh.min.js*", lambda route: (time.sleep(GRACE + 3), route.continue_()))
    visitor.page.goto(room.url)
    visitor.sees("% unfolded")
    assert [complaint for complaint in visitor.complaints if room.url not in complaint] == []


def test_visitors_share_the_teachers_file_but_not_their_changes_or_its_folder(room, chromium):
    first, second = Visitor(chromium, room.url), Visitor(chromium, room.url)
    first.type(NYQUIST, "20")
    first.sees("With Vn = 20 m/s")
    first.page.get_by_text("The same in Python").click()
    expect(first.page.get_by_text("core.open_radar('today.nc')")).to_be_attached()
    expect(first.page.get_by_text("private_folder")).to_have_count(0)
    theirs = core.open_radar(second.download("Download the volume")[1])["sweep_0"]
    assert float(theirs["nyquist_velocity"].max()) == 16
    assert float(abs(theirs["VRADDH"] - theirs["VRAD_TRUE"]).max()) < 0.01
    assert first.complaints == second.complaints == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_two_processes_behind_a_password_work_offline_and_stop_together(tmp_path, chromium):
    core.save(core.example("typhoon-once"), tmp_path / "today.nc")  # it is tried in a process before the fork
    with ringfold_serve(tmp_path, "today.nc", "--processes", "2", RINGFOLD_PASSWORD=PASSWORD) as server:
        assert "/login" in get(server)[0].getheader("Location")
        visitor = Visitor(chromium, server.url, wait=False)
        visitor.type("Password", "a guess")
        expect(visitor.page.get_by_role("alert")).to_contain_text("not the password")
        visitor.type("Password", PASSWORD)
        visitor.sees("% unfolded")
        visitor.upload("mine.nc", to_bytes(core.example("figure2")))
        visitor.page.wait_for_function("!dispatchEvent(new Event('beforeunload', {cancelable: true}))")
        assert visitor.complaints == []

        processes = server.processes
        command = server.process.cmdline()
        assert sum(not has_ended(each) and each.cmdline() == command for each in processes) == 3
        server.process.terminate()
        wait_for(lambda: all(map(has_ended, processes)), "every process to end")
        assert server.log.read_text().count("Ringfold is running") == 1
        assert "Traceback" not in server.log.read_text()


def test_behind_a_prefix_the_login_and_the_page_ask_for_nothing_outside_it(tmp_path, chromium):
    program = "from dashboard.server import serve; serve(port=0, show=False, prefix='user/a%40b/radar')"
    with running(["-c", program], tmp_path, RINGFOLD_PASSWORD=PASSWORD) as server:
        assert server.url.endswith("/user/a%40b/radar/")
        for start in (server.url + "login", server.url.rstrip("/"), server.url + "logout"):
            visitor, asked = Visitor(chromium, "about:blank", wait=False), []
            visitor.page.on("request", lambda request, asked=asked: asked.append(request.url))
            visitor.page.goto(start)
            visitor.type("Password", "a guess")
            expect(visitor.page.get_by_role("alert")).to_contain_text("not the password")
            visitor.type("Password", PASSWORD)
            visitor.sees("% unfolded")
            assert visitor.page.url == server.url
            assert [url for url in asked if url.startswith("http") and "/user/a%40b/radar" not in url] == []
            visitor.context.close()


def test_the_login_returns_to_a_link_and_never_to_another_place(tmp_path, chromium):
    link = "example=playground&sweep=sweep_0&ring=20.5&method=paper&speed=41&zoom=-10,20,0,30"
    with ringfold_serve(tmp_path, RINGFOLD_PASSWORD=PASSWORD) as server:
        visitor = Visitor(chromium, f"{server.url}?{link}", wait=False)
        visitor.type("Password", "a guess")
        expect(visitor.page.get_by_role("alert")).to_contain_text("not the password")
        visitor.type("Password", PASSWORD)
        visitor.sees("runs from −41 to +41 m/s")
        assert visitor.page.url == f"{server.url}?{link}"

        def after_login(link):
            address = f"{server.url}login?{urlencode({'next': link})}"
            form = {"username": "visitor", "password": PASSWORD}
            return visitor.context.request.post(address, form=form, max_redirects=0).headers["location"]

        for elsewhere in ("https://example.invalid/", "//example.invalid", "/logout", "javascript:alert(1)"):
            assert after_login(elsewhere) == "./"
        assert after_login("//example.invalid/?ring=2\r\nSet-Cookie: a") == "./?ring=2%0D%0ASet-Cookie:+a"
        visitor.context.close()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep freed memory as they see fit")
def test_memory_goes_back_after_a_visitor_and_ctrl_c_ends_quietly(tmp_path, chromium):
    with ringfold_serve(tmp_path, grace=GRACE) as server:

        def megabytes():
            return server.process.memory_info().rss / 1e6

        visitor = Visitor(chromium, server.url)
        visitor.upload("small.nc", to_bytes(core.example("figure2")))
        before = megabytes()
        upload(visitor, save_large_volume(tmp_path / "large.nc", sweeps=40))
        taken = megabytes() - before
        assert taken > 100
        visitor.context.close()
        wait_for(lambda: megabytes() - before < taken / 3, "the memory to go back")

        server.process.send_signal(signal.SIGINT)
        assert server.process.wait() == 0
        assert "Traceback" not in server.log.read_text()
