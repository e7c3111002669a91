"""Runs a command, and takes its wall time and the peak memory of all its processes."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

MESC = (sys.executable, "-m", "mesdsl.cli")
_SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Measurement:
    seconds: float
    megabytes: float  # the largest sampled sum of resident sizes, so shared libraries count in each process
    exit_status: int | None  # None if it was killed for overrunning
    output: str
    errors: str

    def last_json(self) -> dict[str, Any]:
        lines = [line for line in self.output.splitlines() if line.startswith("{")]
        with suppress(IndexError, ValueError):
            return dict(json.loads(lines[-1]))
        return {}


def measure(command: Sequence[object], timeout: float) -> Measurement:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=output, stderr=errors
        )
        watch = _Watch(psutil.Process(process.pid), started + timeout)
        watch.start()
        try:
            status = process.wait()
            seconds = time.perf_counter() - started
        finally:
            watch.finish()
        output.seek(0)
        errors.seek(0)
        return Measurement(
            seconds, watch.peak / 1e6, None if watch.overran else status, output.read(), errors.read()
        )


class _Watch(threading.Thread):
    def __init__(self, process: psutil.Process, deadline: float) -> None:
        super().__init__()
        self._process, self._deadline = process, deadline
        self._finished = threading.Event()
        self.peak, self.overran = 0, False

    def run(self) -> None:
        while not self._finished.wait(_SAMPLE_SECONDS):
            self.peak = max(self.peak, sum(map(_resident, self._family())))
            if time.perf_counter() > self._deadline:
                self.overran = True
                self._kill()

    def finish(self) -> None:
        self._finished.set()
        self.join()
        self._kill()

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [*self._process.children(recursive=True), self._process]
        return []

    def _kill(self) -> None:
        for member in self._family():
            with suppress(psutil.Error):
                member.kill()


def _resident(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return int(process.memory_info().rss)
    return 0
