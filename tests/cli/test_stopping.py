"""Live progress, Ctrl-C and the time limit. Each test waits for what mesc shows, never for a clock."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from support import ROOT, mesc

import mesdsl

pty = pytest.importorskip("pty")
PATIENCE = 300  # seconds, only so that a broken mesc cannot hang the suite

# Back-ends that never end by themselves, so that the test decides when they stop.
BACK_ENDS = """
import time

from mesdsl.methods import ef


def fruitless(program, run):
    run.report("searching in vain")
    while True:
        run.check()
        time.sleep(0.01)


def late(program, run):
    ef.solve(program, run)
    run.bound = 0.0
    run.started -= run.options.time_limit
    run.check()
"""


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(BACK_ENDS)
    record = tmp_path / "slow-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: slow\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[mesdsl.methods]\nfruitless = slow:fruitless\nlate = slow:late\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)


@contextmanager
def on_terminal(*arguments):
    """mesc with its standard error on a terminal, and its standard output in stdout.txt."""
    screen, terminal = pty.openpty()
    with Path("stdout.txt").open("w") as stdout:
        process = subprocess.Popen(
            [sys.executable, "-m", "mesdsl.cli", *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=terminal,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "200"},
            start_new_session=True,
            # A shell's background jobs inherit an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    os.close(terminal)
    try:
        yield process, screen
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        os.close(screen)


def watch(screen, until=None):
    """What the terminal shows up to some text, or else until every process has let go of it."""
    shown = b""
    with suppress(OSError):  # how Linux says that the other end has closed
        while until is None or until.encode() not in shown:
            assert select.select([screen], [], [], PATIENCE)[0], shown
            if not (more := os.read(screen, 65536)):
                break
            shown += more
    text = shown.decode(errors="replace")
    assert until is None or until in text, text
    return text


def press_ctrl_c(process, screen):
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does: the workers get it too
    shown = watch(screen)
    assert "Traceback" not in shown
    return process.wait(PATIENCE), shown


def test_ctrl_c_keeps_the_schedule_that_the_progress_line_offers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--method", "ph-l1", "--gap", "0", "--workers", "2", "--json", "--out", "results"]
    with on_terminal("solve", ROOT / "examples/district/small.mes", *options) as (process, screen):
        progress = watch(screen, until="Ctrl-C keeps this schedule")
        status, shown = press_ctrl_c(process, screen)
    got = json.loads(Path("stdout.txt").read_text())
    assert all(word in progress for word in ("cost", "bound", "gap"))
    assert "interrupted; this is the best schedule so far" in shown
    assert (status, got["status"], got["audit"]["passed"]) == (0, "feasible", True)
    assert Path("results/schedule.csv").exists()


def test_ctrl_c_before_any_schedule_exits_4(shop, plug_ins):
    with on_terminal("solve", "--method", "fruitless", "--json") as (process, screen):
        watch(screen, until="searching in vain")
        status, shown = press_ctrl_c(process, screen)
    assert (status, Path("stdout.txt").read_text()) == (4, "")
    assert "interrupted before any schedule was found" in shown


def test_the_time_limit_covers_the_whole_command(shop):
    done = mesc("solve", "--time-limit", "1e-9", "--json")
    assert (done.returncode, done.stdout) == (4, "")
    assert "--time-limit" in done.stderr


def test_the_time_limit_with_a_schedule_in_hand_exits_0(shop, plug_ins, mesc_here, monkeypatch):
    monkeypatch.setattr(mesdsl, "IMPORTED_AT", None)  # this process is older than the command
    done = mesc_here("solve", "--method", "late", "--time-limit", "3600", "--gap", "0", "--json")
    got = json.loads(done.stdout)
    assert (done.returncode, got["status"], got["objective"]) == (0, "feasible", pytest.approx(6.75))
    assert "the time limit was reached" in done.stderr
