"""The process that runs the checks, so that a slow or greedy one never holds up the editor."""

import asyncio
import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from mesdsl.errors import Diagnostic
from mesdsl.lsp.sources import Texts

Finding = dict[str, Any]  # a Diagnostic's to_json()
# -P keeps the modules of the user's folder from standing in for ours.
_COMMAND = (sys.executable, "-P", "-m", "mesdsl.lsp.check_process")
_PATIENCE = 3.0  # seconds for a check of outdated text to end, before it is stopped


class Checker:
    def __init__(self, data: Path | None) -> None:
        self._data = data
        self._process: subprocess.Popen[bytes] | None = None
        self._job: asyncio.Task[list[Finding]] | None = None
        self._is_checking = False  # as opposed to starting, which a restart would only repeat

    async def check(self, path: Path, texts: Texts) -> list[Finding]:
        """Cancelling this leaves the check running; the next call sees to it."""
        while self._job and not self._job.done():
            await asyncio.wait([self._job], timeout=_PATIENCE)
            if self._is_checking and self._process:
                self._process.kill()
        names = {str(each): text for each, text in texts.items()}
        request = {"path": str(path), "texts": names, "data": str(self._data or "")}
        self._job = asyncio.create_task(self._ask(json.dumps(request).encode() + b"\n"))
        return await asyncio.shield(self._job)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes, and waits for its end
                pass

    async def _ask(self, request: bytes) -> list[Finding]:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            await self._exchange(b"")
        self._is_checking = True
        answer = await self._exchange(request)
        self._is_checking = False
        if answer.endswith(b"\n"):
            return json.loads(answer)
        self.stop()
        return [
            Diagnostic("the checks ended without a result", hint="run mesc check", severity="note").to_json()
        ]

    async def _exchange(self, request: bytes) -> bytes:
        assert self._process
        try:
            return await asyncio.to_thread(_line_in_return, self._process, request)
        except asyncio.CancelledError:  # the server is ending, and would wait for the thread
            self._process.kill()
            raise


def _line_in_return(process: subprocess.Popen[bytes], request: bytes) -> bytes:
    assert process.stdin and process.stdout
    with suppress(OSError):
        process.stdin.write(request)
        process.stdin.flush()
        return process.stdout.readline()
    return b""
