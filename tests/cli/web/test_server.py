"""`epiarc serve` as a process, and the requests that it refuses. All of them go to its own port."""

import http.client
import signal
import socket
import sys
from urllib.parse import urlsplit

import psutil
import pytest

from epiarc.cli.web.uploads import upload_in

SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def response(server, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(server.address).port, timeout=60)
    try:
        connection.request(method, path, headers={name.replace("_", "-"): v for name, v in headers.items()})
        return connection.getresponse()
    finally:
        connection.close()


def test_it_answers_only_its_own_page_and_ends_tidily(own_server):
    server, port = own_server, urlsplit(own_server.address).port
    process = psutil.Process(server.process.pid)
    page = response(server)
    assert page.status == 200 and "default-src 'self'" in page.getheader("Content-Security-Policy")
    connections = getattr(process, "net_connections", None) or process.connections
    assert {c.laddr.ip for c in connections() if c.status == "LISTEN"} == {"127.0.0.1"}

    own, link = server.address.rstrip("/"), {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}
    assert response(server, Host=f"localhost:{port}").status == response(server, **link).status == 200
    assert response(server, "/websocket/", Origin=own, **SOCKET).status == 101
    for host in ("other.example", f"127.0.0.1.other.example:{port}", f"localhost:{port}@other.example", ""):
        assert response(server, Host=host).status == 403
        assert response(server, "/websocket/", Host=host, Origin=f"http://{host}", **SOCKET).status == 403
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert response(server, "/websocket/", Origin=origin, **SOCKET).status == 403
        assert response(server, "/session/a/upload/b", "POST", Origin=origin).status == 403
    assert response(server, "/static/page.js", **link).status == 403
    assert response(server, Sec_Fetch_Site="same-site", Sec_Fetch_Dest="iframe").status == 403
    assert response(server, "/static/../server.py").status == 404
    assert response(server, "/session/a/upload/b", "POST", Content_Length="2000000001").status == 413
    assert response(server, "/session/a/upload/b", "POST", Transfer_Encoding="chunked").status == 411

    workers = process.children()
    server.process.terminate()
    assert server.process.wait(30) == -signal.SIGTERM
    assert workers and all(w.status() == "zombie" for w in psutil.wait_procs(workers, timeout=5)[1])


def test_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as other:
        done = cli("serve", "--port", other.getsockname()[1], "--no-browser")
    assert done.status == 2 and "already in use" in done.err and "--port" in done.err


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    done = cli("serve")
    assert done.status == 1 and 'pip install ".[web]"' in done.err


@pytest.mark.parametrize("name", ["outside.csv", "scratch/../outside.csv", "scratch/link.csv", "scratch"])
def test_only_what_was_uploaded_is_read_or_removed(tmp_path, name):
    (scratch := tmp_path / "scratch").mkdir()
    for path in (tmp_path / "outside.csv", scratch / "0.csv"):
        path.touch()
    (scratch / "link.csv").symlink_to(tmp_path / "outside.csv")
    assert upload_in([{"name": "a", "datapath": str(tmp_path / name)}], scratch) is None
    assert upload_in([{"name": "a", "datapath": str(scratch / "0.csv")}], scratch).path == scratch / "0.csv"
