"""The guards of the editor's own server, and the two ways to start it."""

import asyncio
import http.client
import re
import socket
import threading
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from astromask import InputError, Mask, MaskSet
from astromask.cli import main
from astromask.design.revision.edit import Edit
from astromask.editor import edit

pytest.importorskip("bokeh")

from bokeh.util.token import generate_jwt_token

from astromask.editor import server

SCRIPT = "static/js/bokeh.min.js"


@pytest.fixture(scope="module")
def address():
    with server.serving(lambda document: None) as served:
        yield urlsplit(served)


def get(address, path, **headers):
    with closing(http.client.HTTPConnection(address.hostname, address.port)) as connection:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as answer:
            return answer.status, answer.headers, answer.read().decode()


def open_socket(address, path, **headers):
    headers |= {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec-WebSocket-Key": "c2l4dGVlbiBsZXR0ZXJzLg==",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Protocol": f"bokeh, {generate_jwt_token('session')}",
    }
    return get(address, path, **headers)[0]


@pytest.mark.parametrize("path", ["", "ws", SCRIPT, "metadata", "autoload.js", "favicon.ico"])
def test_nothing_is_served_without_the_whole_secret(address, path):
    secret = address.path.strip("/")
    for start in "/", "//", f"/{secret[:-1]}/", f"/{secret}x/", "/%C3%A9/":
        status, headers, body = get(address, start + path)
        assert status == 403
        assert secret[:-1] not in f"{headers}{body}"


@pytest.mark.parametrize("path", ["", SCRIPT])
def test_with_the_secret_it_is_served_and_never_referred_to(address, path):
    status, headers, _ = get(address, address.path + path)
    assert (address.hostname, status) == ("127.0.0.1", 200)
    assert headers["Referrer-Policy"] == "no-referrer"


def test_a_socket_needs_the_secret_and_the_pages_own_origin(address):
    own, path = f"http://{address.netloc}", address.path + "ws"
    assert open_socket(address, path, Origin=own) == 101
    assert open_socket(address, "/ws", Origin=own) == 403
    assert open_socket(address, path) == 403
    for other in "null", "http://127.0.0.1:1", "http://other.invalid":
        assert open_socket(address, path, Origin=other) == 403
        assert get(address, address.path, Origin=other)[0] == 403


def test_the_host_may_be_a_tunnel_but_no_other_name(address):
    tunnel, path = "localhost:9999", address.path
    assert get(address, path, Host=tunnel)[0] == 200
    assert open_socket(address, path + "ws", Host=tunnel, Origin=f"http://{tunnel}") == 101
    for host in "other.invalid", "localhost.other.invalid":
        assert get(address, path, Host=host)[0] == 403


@pytest.mark.parametrize("keeps_its_path", [False, True])
def test_behind_a_named_proxy_the_secret_and_the_origin_are_still_needed(keeps_its_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        local = urlsplit(f"http://127.0.0.1:{free.getsockname()[1]}")
    hub, prefix = "https://hub.invalid", f"/user/me/proxy/{local.port}"
    url = "https://Hub.invalid:443/user/me/proxy/{port}/"
    with server.serving(lambda document: None, local.port, url) as address:
        assert address.startswith(f"{hub}{prefix}/")
        path = address.removeprefix(hub if keeps_its_path else hub + prefix)
        for host in "hub.invalid", local.netloc:
            status, _, page = get(local, path, Host=host)
            assert status == 200
            assert f'src="{address.removeprefix(hub)}{SCRIPT}' in page
            assert open_socket(local, path + "ws", Host=host, Origin=hub) == 101
            for other in "http://hub.invalid", "https://other.invalid", f"{hub}:8443":
                assert open_socket(local, path + "ws", Host=host, Origin=other) == 403
            assert get(local, f"{prefix}/{SCRIPT}", Host=host)[0] == 403
        assert get(local, path, Host="other.invalid")[0] == 403


def test_the_scripts_are_local_whatever_the_environment_says(address, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    scripts = re.findall(r'src="([^"]*)"', get(address, address.path)[2])
    assert scripts
    assert all(script.startswith(address.path) for script in scripts)


def test_a_port_in_use_is_an_error(address):
    with pytest.raises(InputError, match="Give another port"), server.serving(print, address.port):
        pass


@pytest.fixture
def user_drops_a_target(monkeypatch, tmp_path, no_charts):
    """Stand in for a user who loads the page, drops the first target, saves and presses Done."""
    serving = server.serving

    def work(session, address):
        try:
            assert get(address, address.path)[0] == 200
            session.make(Edit("Dropped", drop=session.mask.targets["row"][:1].tolist()))
            session.save()
        finally:
            session.finished.set()

    @contextmanager
    def serving_a_user(build, port, url):
        with serving(build, port, url) as address:
            user = threading.Thread(
                target=work, args=(build.keywords["session"], urlsplit(address))
            )
            user.start()
            yield address
            user.join()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(server, "serving", serving_a_user)


@pytest.mark.usefixtures("user_drops_a_target")
def test_edit_returns_the_mask_inside_a_running_event_loop(catalog, emir, capsys):
    async def cell():
        return edit(emir, catalog)

    edited = asyncio.run(cell())
    assert edited.changes_from(emir).lost["name"].tolist() == [emir.targets["name"][0]]
    assert Mask.read("mask_edited/mask.fits") == edited
    assert "http://127.0.0.1:" in capsys.readouterr().out


@pytest.mark.usefixtures("user_drops_a_target")
def test_the_command_designs_a_mask_and_resumes_it(capsys):
    command = ["edit", "--example", "--pa", "0:20", "--name", "deep"]
    assert main(command) == main(command) == 0
    assert "Resumed 1 edit" in capsys.readouterr().err
    mask = Mask.read("example_edited/deep.fits")
    assert len(mask.options["dropped"]) == 2
    assert mask.options["position_angle"] == [[0, 20]]


@pytest.mark.usefixtures("user_drops_a_target")
def test_the_command_opens_a_folder_and_leaves_it_a_whole_run(emir):
    MaskSet(masks=(emir,)).write("run")
    assert main(["edit", "run"]) == 0
    run = MaskSet.read("run")
    assert run.originals == (emir,) and len(run[0].options["dropped"]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give a catalogue or --example"),
        ("--example mask.fits --pa 3", "--pa is for a new design"),
        ("--example mask.fits --instrument emir", "--instrument is for a new design"),
        ("--example mask.fits -o .", "mask.fits: it already exists"),
        ("--example mask.fits --url hub/proxy", "--url must be the address"),
        ("--example mask.fits --port 70000", "--port must be from 0 to 65,535"),
    ],
)
def test_the_command_refuses_and_writes_nothing(
    emir, words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    emir.write("mask.fits")
    assert main(["edit", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["mask.fits"]
