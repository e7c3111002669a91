"""Alarms that go to a webhook on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from outside import eventually, free_port, is_well, shows


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        if status == 200:
            self.server.taken.append((self.path, self.headers["Authorization"], body))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.status, server.taken = 200, []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("HOOK_URL", f"http://127.0.0.1:{server.server_port}/hidden")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("HOOK_TOKEN", "hidden-token")
        yield server
        server.shutdown()


CONFIG = '[connectors.plant]\nkind = "webhook"\nurl = { env = "HOOK_URL" }\ntoken = { env = "HOOK_TOKEN" }'


@pytest.mark.parametrize("status", [503, 302])
def test_events_wait_for_the_receiver_and_keep_their_order(connected, hook, status):
    hook.status = status
    service = connected(CONFIG, manual=True)
    service.report("meter", "the meter is on fire")
    shows(service, f"it answers with status {status}")
    service.report("meter", None)
    hook.status = 200
    eventually(lambda: len(hook.taken) == 2 and is_well(service))
    assert [(path, token, body["text"]) for path, token, body in hook.taken] == [
        ("/hidden", "Bearer hidden-token", f"plant: alarm {event}: the meter is on fire")
        for event in ("raised", "cleared")
    ]
    assert hook.taken[1][2]["alarm"]["cleared"] == "2025-06-10T00:00:00Z"


def test_an_event_that_is_refused_for_good_holds_back_no_other(connected, hook):
    hook.status = 422
    service = connected(CONFIG, manual=True)
    service.report("meter", "first")
    shows(service, "status 422")
    hook.status = 200
    service.report("pump", "second")
    eventually(lambda: hook.taken)
    assert [body["alarm"]["message"] for _, _, body in hook.taken] == ["second"]


def test_a_receiver_that_is_down_is_named_without_its_url(connected, hook, monkeypatch, caplog):
    monkeypatch.setenv("HOOK_URL", f"http://127.0.0.1:{free_port()}/hidden")
    service = connected(CONFIG, manual=True)
    service.report("meter", "first")
    shows(service, "it cannot be reached")
    assert "cannot be reached" in caplog.text and "hidden" not in caplog.text
