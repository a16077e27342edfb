"""The server answers only its own page, and stays in its folder."""

import http.client
import json
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from ucsflow import InputError
from ucsflow_editor import serve
from ucsflow_editor._api import REQUESTS
from ucsflow_editor._server import BUNDLE

SECRET = '{"description": "secret", "blocks": {}, "outputs": {"secret": "a"}}'


def fetch(address, path, token=True, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc)
    is_api = path.startswith("/api")
    url = f"{path}?{parts.query if token is True else token or ''}"
    connection.request("POST" if is_api else "GET", url, "{}" if is_api else None, headers)
    with connection.getresponse() as response:
        response.read()
    connection.close()
    return response


@pytest.mark.parametrize("token", [None, "token=", "token=wrong", "token=%C3%A9"])
def test_nothing_is_served_without_the_token(address, token):
    paths = ["/", "/main.js", "/main.css", "/other", *(f"/api/{name}" for name in REQUESTS)]
    assert {fetch(address, path, token).status for path in paths} == {403}


def test_a_foreign_origin_or_host_is_refused_even_with_the_token(address):
    own = urlsplit(address)
    assert own.hostname == "127.0.0.1"
    assert fetch(address, "/api/open", Origin=f"http://{own.netloc}").status == 200
    for origin in ("http://example.test", "null", f"http://127.0.0.1:{own.port + 1}"):
        assert fetch(address, "/api/open", Origin=origin).status == 403
    assert fetch(address, "/", Host=f"example.test:{own.port}").status == 403


def test_the_page_may_load_nothing_from_elsewhere(address):
    assert "default-src 'none'" in fetch(address, "/").getheader("Content-Security-Policy")
    assert fetch(address, "/../_server.py").status == 404


@pytest.fixture
def outside(folder):
    """A file beside the folder, and a link to it from inside."""
    (file := folder.parent / "outside.json").write_text(SECRET)
    (folder / "link.json").symlink_to(file)
    (folder / "up").symlink_to(folder.parent)
    yield file
    assert sorted(path.name for path in folder.parent.iterdir()) == ["outside.json", "work"]
    assert file.read_text() == SECRET


@pytest.mark.parametrize("name", ["../outside.json", "link.json", "up/new.json", "ABSOLUTE"])
def test_a_path_outside_the_folder_is_neither_read_nor_written(client, outside, name):
    name = name.replace("ABSOLUTE", str(outside))
    client.ask("open", 403, graph=name)
    client.ask("check", 403, state={"root": name})
    client.ask("save", 403, state={"root": "ucs", "drafts": {name: ["{}", None]}})
    client.ask("save", 403, state={"root": "ucs"}, positions={name: {}})
    client.ask("save", 403 if name == "link.json" else 400, state={"root": "ucs"}, name=name)
    assert "secret" not in json.dumps(client.ask("catalog"))


@pytest.mark.parametrize(
    "entry",
    [
        {"graph": "../outside.json"},
        {"graph": "link.json"},
        {"type": "message_source", "params": {"file": "link.json"}},
        {"type": "message_sink", "params": {"path": "$'../' + 'outside.json'"}},
        {"type": "stream_sink", "params": {"endpoint": "ipc://../socket"}},
    ],
)
def test_a_graph_that_names_a_file_outside_does_not_run(client, folder, outside, entry):
    (folder / "g.json").write_text(json.dumps({"blocks": {"a": entry}, "inputs": {"in": "a"}}))
    view = client.open("g.json").view
    assert [p["block"] for p in view["problems"] if "is outside" in p["cause"]] == ["a"]
    assert "secret" not in json.dumps(view)
    assert "is outside" in client.ask("start", 400, state=client.state)["error"]


@pytest.mark.parametrize("name", ["../outside.json", "../outside", "link.json"])
@pytest.mark.parametrize(
    "graph",
    [
        '{"extends": ["parts/code", "NAME"]}',
        '{"extends": "simulate", "variables": {"scheme": "NAME"}}',
        '{"extends": "parts/sending", "scheme": "NAME"}',
        '{"extends": "ucs", "accepts": ["NAME"]}',
    ],
)
def test_a_graph_cannot_build_on_a_file_outside(client, folder, outside, graph, name):
    (folder / "g.json").write_text(graph.replace("NAME", name))
    view = client.open("g.json").view
    assert "is outside" in view["problems"][0]["cause"]
    assert "secret" not in json.dumps(view)
    assert "is outside" in client.ask("start", 400, state=client.state)["error"]


def test_a_graph_s_plugins_load_only_when_allowed(client, folder):
    (folder / "blocks.py").write_text("open('loaded', 'w').close()")
    (folder / "g.json").write_text('{"plugins": ["blocks.py"], "blocks": {}}')
    assert "--allow-plugins" in client.open("g.json").view["problems"][0]["cause"]
    assert not (folder / "loaded").exists()
    client.editor.allows_plugins = True
    client.open("g.json")
    assert (folder / "loaded").exists()


def test_a_port_that_is_taken_is_bad_input(folder):
    if not BUNDLE.exists():
        pytest.skip("the editor's page is not bundled")
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(InputError, match="in use"):
        serve(port=other.getsockname()[1], browser=False)


def test_without_the_package_the_command_says_how_to_install_it():
    program = (
        "import sys; sys.modules['ucsflow_editor'] = None; import ucsflow.__main__ as m; m.main()"
    )
    done = subprocess.run([sys.executable, "-c", program, "edit"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install ./editor" in done.stderr
