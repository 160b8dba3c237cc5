"""What `serve` decides before it starts. Networks are mocked, and only loopback is ever bound."""

import errno
import os
import socket
from types import SimpleNamespace

import pytest

from dashboard.server import ServeError, addresses, serve
from dashboard.server.addresses import allowed_origins, choose_port, reachable_hosts


@pytest.fixture
def laptop(monkeypatch):
    def card(address, family=socket.AF_INET):
        return SimpleNamespace(address=address, family=family)

    cards = {"lo": [card("127.0.0.1")], "wifi": [card("192.168.1.20"), card("fe80::1", socket.AF_INET6)]}
    cards = {"bluetooth": [card("169.254.7.7")], "unplugged": [card("10.0.0.5")], **cards}
    states = {name: SimpleNamespace(isup=name != "unplugged") for name in cards}
    monkeypatch.setattr(addresses.psutil, "net_if_stats", lambda: states)
    monkeypatch.setattr(addresses.psutil, "net_if_addrs", lambda: cards)
    monkeypatch.setattr(addresses.socket, "gethostname", lambda: "Teacher")


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def test_by_default_only_this_computers_pages_may_connect(laptop):
    assert allowed_origins("127.0.0.1", 5006, []) == ["localhost:5006", "127.0.0.1:5006"]


def test_visitors_may_use_the_laptops_name_or_the_address_of_a_connected_adapter(laptop):
    assert reachable_hosts("0.0.0.0") == ["127.0.0.1", "192.168.1.20"]
    hosts = ["localhost", "127.0.0.1", "192.168.1.20", "teacher", "teacher.local"]
    assert allowed_origins("0.0.0.0", 80, []) == [f"{host}:80" for host in hosts]


@pytest.mark.parametrize(
    ("typed", "allowed"),
    [
        ("radar.lan:8000", ["radar.lan:8000"]),
        (" HTTP://Radar.lan:8000/ ", ["radar.lan:8000"]),
        ("radar.lan", ["radar.lan:80", "radar.lan:443", "radar.lan:5006"]),
        ("*", ["*"]),
    ],
)
def test_an_origin_may_be_pasted_from_the_address_bar(typed, allowed):
    assert allowed_origins("127.0.0.1", 5006, [typed])[2:] == allowed


@pytest.mark.parametrize("typed", ["radar", "/radar", "/radar/", " radar/ "])
def test_a_prefix_may_be_typed_with_or_without_slashes(typed):
    assert (addresses.url_prefix(typed), addresses.url_prefix("/")) == ("/radar", "")


def test_the_next_port_is_taken_unless_one_was_asked_for(busy_port, monkeypatch):
    monkeypatch.setattr(addresses, "FIRST_PORT", busy_port)
    assert choose_port("127.0.0.1", None) > busy_port
    with pytest.raises(ServeError, match=f"Port {busy_port} is in use"):
        serve(port=busy_port)


@pytest.mark.parametrize(("code", "words"), [(errno.EADDRNOTAVAIL, "0.0.0.0"), (errno.EACCES, "not allowed")])
def test_a_refused_address_is_explained(monkeypatch, code, words):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(addresses, "bind_sockets", refuse)
    with pytest.raises(ServeError, match=words):
        serve(port=80)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"port": 70000}, "no port 70000"),
        ({"address": " "}, "address is empty"),
        ({"processes": 0}, "Cannot run 0 processes"),
        ({"password": ""}, "password is empty"),
        ({"password": __file__}, "also a file's name"),
        ({"allow_origins": ["radar lan"]}, "not an origin"),
        ({"allow_origins": ["radar.lan:99999"]}, "not an origin"),
        ({"prefix": "https://radar.lan/radar"}, "not a path"),
        ({"prefix": "/100%"}, "not a path"),
        ({"prefix": "/a/../b"}, "not a path"),
        ({"file": "absent.nc"}, "no file 'absent.nc'"),
        ({"file": __file__}, "could not be opened"),
    ],
)
def test_a_server_that_cannot_work_does_not_start(options, words):
    with pytest.raises(ServeError, match=words):
        serve(**{"port": 0, "show": False} | options)
