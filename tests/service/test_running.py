"""The scheduler, connectors, the planner's own process, and the command."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import httpx
import psutil
import pytest
from served import SetClock, at, rows, settings

from mesdsl.service.core import ConflictError, Service
from mesdsl.service.run import running
from mesdsl.service.tables import Upload

ENGINE = """\
horizon { length = 3 h, step = 1 h, start = "2025-06-10 00:00" }
bus power: Electricity
engine: Generator { power -> power, power_max = 40 kW, min_load = 25 %, price = 0.1 EUR/kWh, min_up = 3 h }
grid: Source { output -> power, price = read("spot.csv") }
town: Demand { input <- power, load = 20 kW }
"""


def eventually(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise AssertionError("it did not happen")


def test_the_scheduler_plans_each_step_and_again_when_a_plan_is_stale(serve):
    clock = SetClock(at(0, 1))
    service = serve(ENGINE, manual=False, clock=clock, files={"spot.csv": rows(-1, 0.3, 0.3)})

    def step(number):
        return eventually(lambda: (each := service.journal.latest) and each.step.id == number and each.step)

    with running(service):
        assert (step(1).time, step(1).setpoints["engine.on"]) == (at(0), 1)
        clock.time = at(1)
        assert step(2).source == "safe"
        service.take_rows([Upload("spot.csv", rows(1, *[0.3] * 9).encode())])  # late prices
        assert step(3).objective == pytest.approx(6)
        clock.time = at(1, 2)
        service.take_readings({"engine.on": False})  # it is still starting
        assert not service.stale.is_set()
        clock.time = at(1, 10)
        service.take_readings({"engine.on": False})  # it has tripped
        assert (step(4).time, step(4).objective) == (at(1), pytest.approx(6 + 6 + 2))
        service.remove_override(service.overrides()[0].id)
        assert step(5).setpoints["engine.on"] == 1
        _, cost = service.add_override(None, at(2), name="engine.setpoint", max="25 %")
        assert (cost, service.action().setpoints["engine.setpoint"]) == (
            pytest.approx(2),
            pytest.approx(0.25),
        )
        with pytest.raises(ConflictError):
            service.plan(at(5), {}, [Upload("spot.csv", rows(20, 1, 1).encode())])
        assert service.plant.tables.end(service.plant.tables.columns[0]) == at(10)


def test_a_connector_hears_of_actions_and_its_failure_is_an_alarm(serve):
    class Wire:
        name, sent, failed = "wire", None, threading.Event()

        def run(self, service, stop):
            if not self.failed.is_set():
                self.failed.set()
                raise OSError("no route")
            self.sent = service.wait_for_news(0, 60) and service.action()
            service.report(self.name, None)

    service, wire = serve(clock=SetClock(at(0))), Wire()
    service.plan(at(0), {"store.level": 0})
    with running(service, [wire]):
        eventually(lambda: wire.sent and not service.alarms)
        assert wire.sent.setpoints["store.charge"] == pytest.approx(5)
        assert "no route" in service.store.alarms(cleared=True)[0].message


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_a_crash_costs_no_plan_and_a_hang_one(tmp_path):
    with closing(Service(settings(tmp_path))) as service:
        service.plan(at(0), {"store.level": 0})
        planner = service.setup.planner
        os.kill(planner._process, signal.SIGKILL)
        assert service.plan(at(0), {"store.level": 0}).step.objective == pytest.approx(0.7)
        hung = psutil.Process(planner._process)
        hung.suspend()
        service.loader._deadline = lambda plant: 0.1
        step = service.plan(at(1), {"store.level": 5}).step
        assert (step.source, step.setpoints["store.discharge"]) == ("previous-plan", pytest.approx(2))
        assert "deadline" in service.alarms[0].message and not hung.is_running()
        assert service.metrics.registry.get_sample_value("mesdsl_planner_restarts_total") == 2


def test_the_demo_runs_against_its_simulated_plant_and_stops_cleanly():
    command = [sys.executable, "-m", "mesdsl.cli", "serve", "--demo", "--port", "0"]
    token = "a-token-for-this-test"
    environment = os.environ | {"MESDSL_READ_TOKEN": token}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = re.search(r"http://127\S+", process.stderr.readline())[0]
            with httpx.Client(
                base_url=address, trust_env=False, headers={"Authorization": f"Bearer {token}"}
            ) as client:

                def followed():
                    time.sleep(0.2)
                    steps = client.get("/v1/plans", timeout=60).json()
                    return next(
                        (s for s in steps if s["source"] == "plan" and "heat.csv" in s["measured"]), None
                    )

                assert eventually(followed)["measured"]["heat.csv"] > 0
            children = psutil.Process(process.pid).children()
            assert children and all(token not in str(each.environ()) for each in children)
        finally:
            process.terminate()
        assert token not in process.stderr.read()
    assert process.returncode == 0 and not any(each.is_running() for each in children)


def test_help_and_check_do_not_load_the_service(shop):
    script = "import sys\nfrom mesdsl.cli import main\ntry: main()\nfinally: print('fastapi' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "check"], capture_output=True, text=True)
    assert done.stdout.split()[-1] == "False"
