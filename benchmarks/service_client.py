"""Starts a service on a free loopback port for a benchmark, and talks to it."""

import http.client
import json
import socket
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

LOST = (OSError, http.client.HTTPException)


class Client:
    """One connection, which is kept open."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)

    def raw(self, method: str, path: str, body: Any = None) -> tuple[int, bytes]:
        """A text goes as CSV, and any other body as JSON."""
        is_text = isinstance(body, str)
        content = None if body is None else (body if is_text else json.dumps(body)).encode()
        try:
            self._connection.request(
                method, path, content, {"Content-Type": "text/csv" if is_text else "application/json"}
            )
            answer = self._connection.getresponse()
            return answer.status, answer.read()
        except LOST:
            self._connection.close()
            raise

    def call(self, method: str, path: str, body: Any = None) -> tuple[int, Any]:
        status, content = self.raw(method, path, body)
        return status, json.loads(content) if content[:1] in (b"{", b"[") else content.decode()

    def get(self, path: str) -> Any:
        return self.call("GET", path)[1]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def start(command: Sequence[object], port: int, log: Path) -> "subprocess.Popen[bytes]":
    """Returns once the service answers."""
    with log.open("ab") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file)
    while process.poll() is None:
        with suppress(*LOST):
            Client(port).raw("GET", "/healthz")
            return process
        time.sleep(0.05)
    raise SystemExit(f"the service ended at its start:\n{log.read_text()[-2000:]}")
