"""Every pool keeps the same promises. The cluster is a real scheduler with workers, on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import load_text, write_plant

import mesdsl
from mesdsl.methods.pools import cluster, connection
from mesdsl.methods.pools.cluster import Cluster
from mesdsl.methods.pools.pool import InProcess
from mesdsl.methods.pools.processes import Processes
from mesdsl.methods.pools.resident import code_digest
from mesdsl.methods.protocol import Halt

distributed = pytest.importorskip("distributed")

# Workers must import their tasks, which they cannot do from a test module.
TASKS = """
import os, threading, time

def count(state, key):
    state[key] = state.get(key, 0) + 1
    return state[key], os.getpid()

def upto(state, key, end):
    yield from range(end)

def alone(state, key):
    token = state["holder"] = object()
    time.sleep(0.02)
    return state["holder"] is token, (os.getpid(), id(state))

def die_once(state, key, marker):
    if key == 1 and not marker.exists():
        marker.touch()
        os._exit(1)
    return key

def fail(state, key):
    raise ValueError("no such thing")

def linger(state, key):
    time.sleep(0.5)
"""

SERVERS = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main(role, place, threads="1"):
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if role == "scheduler":
        server = Scheduler(port=0, scheduler_file=place, **local)
    else:
        server = Worker(place, nthreads=int(threads), memory_limit=0, death_timeout=30, **local)
    async with server:
        await server.finished()

asyncio.run(main(*sys.argv[1:]))
"""

HEDGED = """
horizon { length = 3 h, step = 1 h }
uncertain load = [[10, 25, 5], [30, 10, 40], [20, 35, 15], [45, 5, 25], [15, 15, 30]] kW
decide auction.output ahead 3 h
bus power: Electricity
auction: Source { output -> power, price = 0.1 EUR/kWh }
balancing: Source { output -> power, price = 0.3 EUR/kWh }
spill: Sink { input <- power }
store: Battery { power <-> power, capacity = 10 kWh, max_power = 5 kW, charge_efficiency = 90 % }
town: Demand { input <- power, load = load }
"""

# The cap allows 100 kWh of coal power at 0.05 EUR; the other 60 kWh cost 0.20 EUR.
SITES = """
horizon { length = 2 h, step = 1 h }
site north {
  bus power: Electricity
  coal: Source { output -> power, price = 0.05 EUR/kWh, co2 = 1 kg/kWh }
  town: Demand { input <- power, load = 20 kW }
}
site south {
  bus power: Electricity
  hydro: Source { output -> power, price = 0.20 EUR/kWh }
  oil: Source { output -> power, price = 0.15 EUR/kWh, co2 = 0.8 kg/kWh }
  town: Demand { input <- power, load = 60 kW }
}
link: Line { a <-> north.power, b <-> south.power, capacity = 50 kW }
limit co2 <= 100 kg
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def carry_on():
    pass


class Loopback:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / f"scheduler-{id(self)}.json"
        self.scheduler = self.start("scheduler", file)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def start(self, *arguments):
        command = [sys.executable, "-c", SERVERS, *map(str, arguments)]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def staff(self, workers):
        """The first has two threads."""
        until(lambda: len(self.client.nthreads()) == len(self.workers()))
        for number in range(len(self.workers()), workers):
            self.start("worker", self.address, 1 if number else 2)
        until(lambda: len(self.client.nthreads()) >= workers)
        return self

    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def kill_a_busy_worker(self):
        address = next(address for address, keys in self.client.has_what().items() if keys)
        pid = self.client.run(os.getpid, workers=[address])[address]
        victim = next(process for process in self.workers() if process.pid == pid)
        victim.kill()
        victim.wait()

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    (folder / "pool_tasks.py").write_text(TASKS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield __import__("pool_tasks")


@pytest.fixture(scope="module")
def loopback(tasks):
    with closing(Loopback(Path(tasks.__file__).parent)) as servers:
        yield servers


@pytest.fixture(params=["in process", "processes", "cluster"])
def open_pool(request, tasks):
    if request.param == "cluster":
        return partial(Cluster, dict, address=request.getfixturevalue("loopback").staff(2).address)
    return partial(Processes, dict, count=2) if request.param == "processes" else partial(InProcess, dict)


away = pytest.mark.parametrize("open_pool", ["processes", "cluster"], indirect=True)


def test_a_key_keeps_its_worker_and_its_state(open_pool, tasks):
    with closing(open_pool(carry_on)) as pool:
        first, second = (dict(pool.run(tasks.count, dict.fromkeys(range(40), ()))) for _ in range(2))
        assert second == {key: (2, first[key][1]) for key in range(40)}
        assert sorted(pool.run(tasks.upto, {0: (2,), 1: (0,), 2: (1,)})) == [(0, 0), (0, 1), (2, 0)]
        tickets = [pool.submit(tasks.count, key, ()) for key in (3, 3, 50)]
        answers = dict(pool.collect() for _ in tickets)
        assert [answers[ticket][0] for ticket in tickets] == [3, 4, 1]


@away
def test_no_two_threads_hold_one_state(open_pool, tasks):
    with closing(open_pool(carry_on)) as pool:
        answers = dict(pool.run(tasks.alone, dict.fromkeys(range(12), ()))).values()
        assert all(undisturbed for undisturbed, _ in answers)
        assert len({state for _, state in answers}) == pool.size > 1


@away
def test_a_failing_task_shows_its_traceback(open_pool, tasks):
    with closing(open_pool(carry_on)) as pool, pytest.raises(RuntimeError, match="no such thing"):
        list(pool.run(tasks.fail, {0: ()}))


@away
def test_the_check_can_end_a_wait(open_pool, tasks):
    late = threading.Event()

    def check():
        if late.is_set():
            raise Halt

    with closing(open_pool(check)) as pool, pytest.raises(Halt):
        threading.Timer(0.1, late.set).start()
        list(pool.run(tasks.linger, dict.fromkeys(range(2 * pool.size), ())))


@away
def test_the_jobs_of_a_worker_that_dies_run_again(open_pool, tasks, tmp_path):
    with closing(open_pool(carry_on)) as pool:
        answers = dict(pool.run(tasks.die_once, dict.fromkeys(range(9), (tmp_path / "died",))))
    assert (tmp_path / "died").exists()
    assert answers == {key: key for key in range(9)}


def test_a_cluster_keeps_nothing_afterwards(loopback, tasks):
    with closing(Cluster(dict, carry_on, loopback.staff(2).address)) as pool:
        list(pool.run(tasks.count, dict.fromkeys(range(6), ())))
        assert all(loopback.client.has_what().values())
    until(lambda: not any(loopback.client.has_what().values()))


@pytest.mark.parametrize("method", ["ph-l1", "benders"])
def test_scenarios_give_the_same_answer_on_a_cluster(loopback, method):
    model = mesdsl.compile(load_text(HEDGED))
    solve = partial(mesdsl.solve, model, method, gap=0, iterations=5)
    local, remote = solve(workers=2), solve(scheduler=loopback.staff(2).address)
    assert local.iterations == remote.iterations > 1
    assert (remote.objective, remote.bound) == (local.objective, local.bound)
    assert np.array_equal(remote.schedule, local.schedule)


@pytest.mark.parametrize("method", ["admm", "admm-async"])
@pytest.mark.parametrize("place", ["processes", "cluster"])
def test_a_worker_killed_in_mid_run_does_not_change_the_answer(method, place, request, monkeypatch):
    if place == "cluster":
        servers = request.getfixturevalue("loopback").staff(2)
        options, kill = {"scheduler": servers.address}, servers.kill_a_busy_worker
    else:
        started, popen = [], subprocess.Popen
        monkeypatch.setattr(
            subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
        )
        options, kill = {"workers": 2}, lambda: started[-1].send_signal(signal.SIGTERM)

    def listen(progress):
        if progress.iteration == 3:
            kill()

    result = mesdsl.solve(load_text(SITES), method, gap=1e-3, progress=listen, **options)
    assert result.iterations > 3
    assert (result.status, result.objective) == ("optimal", pytest.approx(17, rel=1e-3))


def test_a_missing_extra_is_a_usage_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mesdsl.UsageError, match=r"pip install .\.\[cluster\]"):
        Cluster(dict, carry_on, "tcp://127.0.0.1:0")


def test_an_address_without_a_scheduler_is_a_usage_error(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(mesdsl.UsageError, match="cannot reach a scheduler"):
            Cluster(dict, carry_on, f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_cluster_without_the_package_is_a_usage_error(loopback, monkeypatch):
    monkeypatch.setattr(connection, "_BUILD_NAME", "a_package_that_is_not_installed:BUILD")
    with pytest.raises(mesdsl.UsageError, match=r"worker tcp://127.* has no mesdsl.*scheduler has no mesdsl"):
        Cluster(dict, carry_on, loopback.staff(2).address)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("\nBUILD = ", "\nNOTHING = ", "a release before 0.3.0"),
        ("import pickle", "import  pickle", r".*\(code "),
    ],
    ids=["an earlier release", "other code under the same version"],
)
def test_a_worker_with_other_code_is_refused(tmp_path, old, new, says):
    with closing(Loopback(tmp_path)) as servers:
        # The worker starts in this folder, and so imports the copy.
        shutil.copytree(Path(mesdsl.__file__).parent, tmp_path / "other" / "mesdsl")
        module = tmp_path / "other/mesdsl/methods/pools/resident.py"
        module.write_text(module.read_text().replace(old, new))
        servers.folder = tmp_path / "other"
        with pytest.raises(mesdsl.UsageError, match=f"but worker tcp://127[0-9.:]+ has {says}") as refusal:
            Cluster(dict, carry_on, servers.staff(1).address)
    assert "the scheduler has" not in str(refusal.value)


def test_the_digest_ignores_the_place_and_the_line_ends(tmp_path):
    for folder, source in (("a", b"x = 1\n"), ("b", b"x = 1\r\n"), ("c", b"x = 2\n")):
        (tmp_path / folder / "inner").mkdir(parents=True)
        (tmp_path / folder / "inner" / "module.py").write_bytes(source)
    assert code_digest(tmp_path / "a") == code_digest(tmp_path / "b") != code_digest(tmp_path / "c")


def test_a_cluster_that_runs_dry_ends_the_run(tasks, monkeypatch):
    monkeypatch.setattr(cluster, "GRACE", 1.0)
    monkeypatch.setattr(connection, "PATIENCE", 2.0)
    with closing(Loopback(Path(tasks.__file__).parent)) as servers:
        with pytest.raises(mesdsl.UsageError, match="has no workers"):
            Cluster(dict, carry_on, servers.address)
        with closing(Cluster(dict, carry_on, servers.staff(1).address)) as pool:
            servers.workers()[0].kill()
            with pytest.raises(mesdsl.NoScheduleError, match="lost all its workers"):
                list(pool.run(tasks.count, {0: ()}))
            servers.client.close()
            servers.scheduler.kill()
            monkeypatch.setattr(cluster, "GRACE", 1e3)
            with pytest.raises(mesdsl.NoScheduleError, match="was lost"):
                list(pool.run(tasks.count, {0: ()}))


@pytest.fixture
def stall(loopback):
    """Freezes the scheduler. It thaws by itself, so that a pool which waits for it fails the test."""
    scheduler = loopback.staff(2).scheduler
    thaw = threading.Timer(40, scheduler.send_signal, [signal.SIGCONT])

    def freeze():
        scheduler.send_signal(signal.SIGSTOP)
        thaw.start()
        return thaw

    yield freeze
    thaw.cancel()
    scheduler.send_signal(signal.SIGCONT)


def test_the_check_ends_a_wait_for_a_stalled_scheduler(loopback, tasks, stall):
    late = threading.Event()

    def check():
        if late.is_set():
            raise Halt

    with closing(Cluster(dict, check, loopback.address)) as pool, pytest.raises(Halt):
        thaw = stall()
        threading.Timer(1.5, late.set).start()  # after a roll call has begun
        list(pool.run(tasks.count, {0: ()}))
    assert thaw.is_alive()


def test_a_scheduler_that_stays_silent_is_lost(loopback, tasks, stall, monkeypatch):
    with closing(Cluster(dict, carry_on, loopback.address)) as pool:
        monkeypatch.setattr(connection, "SILENCE", 0.5)
        stall()
        with pytest.raises(mesdsl.NoScheduleError, match="was lost"):
            list(pool.run(tasks.count, {0: ()}))


def test_the_time_limit_ends_a_wait_for_a_scheduler_that_never_greets(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 8.0)
    model = mesdsl.compile(load_text(HEDGED))
    assert model.program.scenarios == 5
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(mesdsl.NoScheduleError, match="limit"):
        mesdsl.solve(model, "ph-l1", scheduler=f"tcp://127.0.0.1:{mute.getsockname()[1]}", time_limit=2)


def test_a_process_ends_with_its_best_schedule_while_the_scheduler_stalls(loopback, stall, tmp_path):
    script = """if True:
        import sys, mesdsl
        def listen(progress):
            if progress.cost is not None and not sys.stdin.closed:
                print("under way", flush=True)
                sys.stdin.read()
                sys.stdin.close()
        model = mesdsl.compile(sys.argv[1])
        assert model.program
        result = mesdsl.solve(model, "ph-l1", gap=0, scheduler=sys.argv[2], time_limit=10, progress=listen)
        print(result.status)
    """
    command = [sys.executable, "-c", script, write_plant(tmp_path, HEDGED), loopback.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "under way\n"
        thaw = stall()
        assert child.communicate()[0] == "feasible\n"
    assert thaw.is_alive()
