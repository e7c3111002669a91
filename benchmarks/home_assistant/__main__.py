"""Shows a real Home Assistant discovering a plant, and its states following the plan.

    micromamba create -p ha -c conda-forge python=3.14 pip
    ha/bin/pip install homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
    python -m benchmarks.home_assistant ha/bin/python

It starts mosquitto, Home Assistant and `mesc serve` on loopback, and ends with an error if anything differs.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx

from benchmarks.service_client import Client, free_port, start
from mesdsl.series.time.timeline import stamp

STEP = 15  # seconds
# The battery is always read as 20 % full, and must end so. It charges in the cheap steps, and discharges in
# the dear ones. The diesel runs only in the dear ones.
PLANT = f"""\
plant cabin
horizon {{ length = {2 * STEP} s, step = {STEP} s, start = "2025-01-01 00:00" }}
bus power: Electricity
grid: Source {{ output -> power, price = read("spot.csv") }}
diesel: Generator {{ power -> power, power_max = 4 kW, price = 0.2 EUR/kWh, running_cost = 0.1 EUR/h }}
store: Battery {{
  power <-> power, capacity = 10 kWh, max_power = 3 kW, charge_efficiency = 90 %, initial = 50 %, final = 20 %
}}
house: Demand {{ input <- power, load = 9 kW }}
"""
CONFIG = """\
[connectors.home]
kind = "http"
source = "home-assistant"
url = "http://127.0.0.1:{http}"
token = {{ env = "HOME_ASSISTANT_TOKEN" }}
interval = "2 s"
readings."store.level" = {{ entity = "sensor.battery_state_of_charge", max_age = "1 h" }}

[connectors.broker]
kind = "mqtt"
host = "127.0.0.1"
port = {mqtt}
tls = false
interval = "2 s"
prefix = "mesdsl/cabin"
home_assistant = {{ id = "cabin", name = "Cabin" }}
"""
CHARGE, ALARM = "sensor.cabin_store_charge", "binary_sensor.cabin_alarm"


class HomeAssistant:
    def __init__(self, python: str, folder: Path, mqtt: int) -> None:
        self.port = free_port()
        self._command = [python, "-I", Path(__file__).with_name("host.py"), folder / "ha", self.port, mqtt]

    def start(self) -> None:
        self._process = subprocess.Popen(list(map(str, self._command)), stdout=subprocess.PIPE, text=True)
        assert self._process.stdout
        self.token = self._process.stdout.readline().strip() or sys.exit("Home Assistant did not start")
        headers = {"Authorization": f"Bearer {self.token}"}
        self.api = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}/api", headers=headers, trust_env=False
        )

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def states(self) -> dict[str, str]:
        return {each["entity_id"]: each["state"] for each in self.api.get("/states").json()}

    def attributes(self, entity: str) -> dict[str, Any]:
        return dict(self.api.get(f"/states/{entity}").json()["attributes"])

    def rendered(self, template: str) -> str:
        return self.api.post("/template", json={"template": "{{ " + template + " }}"}).text


def expect(claim: str, condition: Callable[[], object]) -> None:
    until = time.monotonic() + 90
    while not condition():
        if time.monotonic() > until:
            sys.exit(f"FAILED: {claim}")
        time.sleep(0.2)
    print(f"ok: {claim}", flush=True)


def follows(home: HomeAssistant, port: int, seen: list[dict[str, Any]]) -> bool:
    """Whether Home Assistant shows the plan of a step that has not been seen yet."""
    plan, states = Client(port).get("/v1/plans/latest"), home.states()
    if plan.get("source") != "plan" or any(each["time"] == plan["time"] for each in seen):
        return False
    values = {name: rows[0] for name, rows in plan["values"].items()}
    wanted = {
        "binary_sensor.cabin_diesel_on": "on" if values["diesel.on"][0] > 0.5 else "off",
        "sensor.cabin_source": "plan",
        "sensor.cabin_diesel_setpoint": round(100 * values["diesel.setpoint"][0], 3),
        "sensor.cabin_store_level": round(values["store.level"][0], 3),
        "sensor.cabin_store_discharge": round(values["store.discharge"][0], 3),
        CHARGE: round(values["store.charge"][0], 3),
    }
    shown = {name: _number(states.get(name, "")) for name in wanted}
    course = [round(each, 3) for each in values["store.charge"]]
    if shown != wanted or home.attributes(CHARGE).get("plan") != course:
        return False
    print(f"    {plan['time'][0]}", *(f"{name.partition('cabin_')[2]}={states[name]}" for name in wanted))
    seen.append({"time": plan["time"], "charge": course[0], "level": values["store.level"][0]})
    return True


def _number(state: str) -> float | str:
    return float(state) if state[:1].isdigit() or state[:1] == "-" else state


def write_files(folder: Path, http: int, mqtt: int) -> None:
    now = int(time.time()) // STEP * STEP
    times = range(now, now + 3600, STEP)
    prices = "".join(f"{stamp(at)},{0.1 if at // STEP % 2 else 0.5}\n" for at in times)
    (folder / "spot.csv").write_text("time,price [EUR/kWh]\n" + prices)
    (folder / "plant.mes").write_text(PLANT)
    (folder / "service.toml").write_text(CONFIG.format(http=http, mqtt=mqtt))


def show(home: HomeAssistant, port: int, process: "subprocess.Popen[bytes]") -> None:
    print("Home Assistant", home.api.get("/config").json()["version"])
    expect("it discovers the device", lambda: home.rendered(f"device_attr('{CHARGE}', 'name')") == "Cabin")
    print("   ", home.rendered(f"device_entities(device_id('{CHARGE}')) | sort | join(' ')"))
    expect("no alarm is shown", lambda: home.states()[ALARM] == "off")
    seen: list[dict[str, Any]] = []
    for _ in range(3):
        expect("its states and the attribute `plan` equal the plan", lambda: follows(home, port, seen))
    expect("the plan has changed between steps", lambda: len({each["charge"] for each in seen}) > 1)
    expect("the plans start from its 20 %", lambda: all(abs(each["level"] - 2) < 0.1 for each in seen))
    home.api.post("/states/sensor.battery_state_of_charge", json={"state": "unavailable"})
    expect("a dead sensor shows as an alarm", lambda: home.states()[ALARM] == "on")
    print("   ", home.attributes(ALARM)["messages"])
    home.stop()
    home.start()
    expect("after its restart it follows again", lambda: follows(home, port, seen))
    process.kill()
    expect("a killed service is shown as unavailable", lambda: home.states()[CHARGE] == "unavailable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="the Python in which Home Assistant is installed")
    python, mqtt, port = parser.parse_args().python, free_port(), free_port()
    mosquitto = (
        shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto") or sys.exit("install mosquitto")
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # Without a configuration file, mosquitto listens on loopback only.
        stack.callback(subprocess.Popen([mosquitto, "-p", str(mqtt)], stderr=subprocess.DEVNULL).kill)
        home = HomeAssistant(python, folder, mqtt)
        stack.callback(home.stop)
        home.start()
        write_files(folder, home.port, mqtt)
        os.environ["HOME_ASSISTANT_TOKEN"] = home.token
        options = ["--config", folder / "service.toml", "--store", folder / "store", "--port", port]
        command = [
            sys.executable,
            "-m",
            "mesdsl.cli",
            "serve",
            folder / "plant.mes",
            *options,
            "--workers",
            1,
        ]
        process = start(command, port, folder / "log")
        stack.callback(process.kill)
        show(home, port, process)


main()
