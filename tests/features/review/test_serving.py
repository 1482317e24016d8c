"""Whom the server answers."""

import json
import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import psutil
from support import kill


def test_only_the_page_with_the_token_gets_anything(serve, cohort):
    address = urlsplit(serve("out"))
    token = address.query.removeprefix("token=")

    def ask(path, body=None, **headers):
        connection = HTTPConnection(address.netloc)
        connection.request("GET" if body is None else "POST", path, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read()

    listening = [
        c.laddr.ip for c in psutil.Process(serve.processes[0].pid).net_connections() if c.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}
    assert ask(f"/?token={token}")[0] == ask(f"/?token={token}", Host="localhost:9999")[0] == 200
    ref = json.loads(ask(f"/{token}/listing", "{}")[1])["refs"][0]
    change = {"key": "1", "id": "near", "ref": ref, "field": "decision", "value": "rejected", "expected": ""}
    decision = json.dumps({"changes": [change]})
    refused = [
        ask("/"),
        ask("/?token=%C3%A9"),
        ask("/main.js"),
        ask("/decide", decision),
        ask(f"/{token[:-1]}/decide", decision),
        ask(f"/{token}/decide", decision, Host="example.org"),
        ask(f"/{token}/decide", decision, Origin="http://example.org"),
        ask(f"/{token}/decide", decision, Origin="http://127.0.0.1:1"),
    ]
    assert [status for status, _ in refused] == [403] * len(refused) and not Path("out/review.csv").exists()
    for path in (
        "../cases.csv",
        "cases.csv",
        "%2e%2e/backend.py",
        "thumbnail/..%2f..%2fcases.csv",
        "thumbnail/x",
    ):
        assert ask(f"/{token}/{path}")[0] in (404, 409)
    for body in ("{", "[]", "{}", '{"changes": [{"ref": 1}]}', decision.replace("rejected", "maybe")):
        assert ask(f"/{token}/decide", body)[0] == 400
    assert ask(f"/{token}/decide", decision, Origin=f"http://{address.netloc}")[0] == 200
    assert "near,rejected" in Path("out/review.csv").read_text()

    kill(serve.processes[0])
    again = urlsplit(serve("out"))
    assert again.netloc == address.netloc and again.query != address.query
    assert token not in Path("out/store/review-tokens.json").read_text()
    for refused in (f"/?token={token}", f"/{token}/listing", f"/{token}/slice", f"/{token}/attempt"):
        assert ask(refused, "{}")[0] == 403
    assert ask(f"/{token}/decide", decision)[0] == 200  # an open page hands in what it could not save


def test_a_port_in_use_is_named(cli, cohort):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in cli("review", "out", "--port", taken.getsockname()[1], status=2)
