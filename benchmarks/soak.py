"""A service that runs for many steps on a fast clock, while all that can go wrong does.

    python -m benchmarks.soak [--steps 10000] [--seed 0]

The service plans by its own scheduler. Its clock stands in a file, and this script moves it on as soon as a
step has its action. Steps last an hour in Berlin time, so 10,000 of them hold three changes of the clocks.
A limit on the size of files stands in for a full disk, so this needs Linux.
"""

import argparse
import math
import mmap
import random
import resource
import statistics
import struct
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import psutil

from benchmarks.service_client import LOST, Client, free_port, start

HOUR, DAY = 3600, 86_400
START = int(datetime(2025, 3, 1, tzinfo=UTC).timestamp())
ZONE = ZoneInfo("Europe/Berlin")
AUDIT_EVERY = 250  # steps
PLANT = """
horizon { length = 6 h, step = 1 h, zone = "Europe/Berlin" }
scenarios { count = 1 }
uncertain load = forecast(read("meter.csv"), history = 2 d, model = "mean-day")
component Odometer {
  port power: in Electricity
  state hours: h in [0, 1000000] h = 0 h
  counting: next(hours) == hours + dt
  idle: power.energy == 0
}
bus power: Electricity
grid: Source { output -> power, price = read("spot.csv") }
store: Battery { power <-> power, capacity = 10 kWh, max_power = 5 kW }
house: Demand { input <- power, load = load }
odometer: Odometer { power <- power }
"""
CONFIG = """
planning.deadline = "4 s"
retention.tables = "30 d"
retention.log = "30 d"
http.writes_per_second = 10000
safe = { store.charge = 0, store.discharge = 0 }
readings."odometer.hours".measured = false
"""
# The chance in each step that a trouble begins, and the most steps that it lasts.
TROUBLES = {
    "kill -9": (0.0025, 3),
    "killed solver": (0.001, 1),
    "hung solver": (0.0006, 1),
    "dead sensors": (0.004, 40),
    "absurd sensors": (0.01, 3),
    "late prices": (0.003, 40),
    "full disk": (0.002, 20),
}


class FileClock:
    """A clock that one process sets and another reads."""

    speed = 1.0

    def __init__(self, folder: Path) -> None:
        with (folder / "clock").open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 8)

    def set(self, instant: int) -> None:
        memoryview(self._memory).cast("q")[0] = instant

    def now(self) -> float:
        return memoryview(self._memory).cast("q")[0]

    def wait(self, until: float, wake: threading.Event) -> None:
        while self.now() < until and not wake.wait(0.002):
            pass


def serve(folder: Path, port: int) -> None:
    from mesdsl.service import run
    from mesdsl.service.config import read_config
    from mesdsl.service.loader import Settings

    config = read_config(folder / "service.toml")
    settings = Settings(folder / "plant.mes", folder / "store", None, config, {"workers": 1})
    run.serve(settings, "127.0.0.1", port, FileClock(folder))


def stamp(instant: int) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def price(instant: int) -> float:
    return round(0.2 + 0.1 * math.sin(instant / HOUR * 0.9), 4)


def load(instant: int) -> float:
    return round(2 + math.sin(instant / DAY * math.tau) + 0.2 * math.sin(instant / HOUR * 2.1), 3)


def price_rows(first: int, end: int) -> str:
    """On the local clock without offsets, so that the days of 23 and 25 hours must be understood."""
    times = ((datetime.fromtimestamp(each, ZONE), price(each)) for each in range(first, end, HOUR))
    return "time,price [EUR/kWh]\n" + "".join(f"{when:%Y-%m-%d %H:%M},{value}\n" for when, value in times)


def published(instant: int) -> int:
    """Until when prices are known: to midnight, and from 13:00 to the next."""
    local = datetime.fromtimestamp(instant, ZONE)
    day = datetime.fromordinal(local.toordinal() + 1 + (local.hour >= 13))
    return int(day.replace(tzinfo=ZONE).timestamp())


class Soak:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.random, self.port = folder, random.Random(seed), free_port()
        self.prices_until, self.level, self.time = published(START), 0.0, START
        history = "".join(f"{stamp(t)},{load(t)}\n" for t in range(START - 3 * DAY, START, HOUR))
        (folder / "meter.csv").write_text("time,load [kW]\n" + history)
        (folder / "spot.csv").write_text(price_rows(START, self.prices_until))
        (folder / "plant.mes").write_text(PLANT)
        (folder / "service.toml").write_text(CONFIG)
        (folder / "clock").write_bytes(struct.pack("q", START))
        self.clock, self.client = FileClock(folder), Client(self.port)
        self.until = dict.fromkeys(TROUBLES, 0)
        self.counts, self.faults = Counter(), []
        self.told = {"loads": {}, "prices": {}, "overrides": {}, "alarms": set(), "steps": {}}  # acknowledged
        self.samples = []  # for each step without trouble: its seconds, and the megabytes of both processes
        self.sizes = []
        self.start()

    def start(self) -> None:
        command = [sys.executable, "-m", "benchmarks.soak", "--serve", self.folder, "--port", self.port]
        self.process = start(command, self.port, self.folder / "log")
        self.watched, self.age = psutil.Process(self.process.pid), 0

    def has(self, trouble: str) -> bool:
        return self.time < self.until[trouble]

    def step(self, may_kill: bool) -> None:
        """Sends what the last step has brought, begins the next, and waits for its action."""
        self.time += HOUR
        killer = self.begin_troubles(may_kill)
        began = time.perf_counter()
        with suppress(*LOST if killer else ()):
            self.clock.set(self.time - 60)
            self.send()
            self.clock.set(self.time)
            self.follow(self.decided())
        seconds = time.perf_counter() - began
        if killer:
            killer.join()
            self.process.wait()
            self.restart()
        elif not any(map(self.has, TROUBLES)):
            self.age += 1
            planner = (
                sum(each.memory_info().rss for each in self.watched.children()) if self.age % 10 == 0 else 0
            )
            self.samples.append((seconds, self.watched.memory_info().rss / 1e6, planner / 1e6))

    def begin_troubles(self, may_kill: bool) -> threading.Timer | None:
        begun = [name for name, (chance, _) in TROUBLES.items() if self.random.random() < chance and may_kill]
        for name in begun:
            self.until[name] = self.time + HOUR * self.random.randint(1, TROUBLES[name][1])
            self.counts[name] += 1
        limit = 0 if self.has("full disk") else resource.RLIM_INFINITY
        self.watched.rlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        for planner in self.watched.children() if {"killed solver", "hung solver"} & {*begun} else ():
            if "hung solver" in begun:
                planner.suspend()
            else:
                threading.Timer(self.random.uniform(0, self.usual_seconds), planner.kill).start()
        if "kill -9" not in begun:
            return None
        killer = threading.Timer(self.random.uniform(0, 1.2 * self.usual_seconds), self.process.kill)
        killer.start()
        return killer

    @property
    def usual_seconds(self) -> float:
        return statistics.median([each[0] for each in self.samples[-50:]] or [0.05])

    def restart(self) -> None:
        """It comes up in the same step, or one or two later."""
        self.counts["steps while down"] += max((self.until["kill -9"] - self.time) // HOUR - 2, 0)
        self.time = self.until["kill -9"] - HOUR
        self.until["full disk"] = 0
        self.clock.set(self.time)
        self.start()
        self.client = Client(self.port)
        self.follow(self.decided())
        self.audit()

    def send(self) -> None:
        used = load(self.time - HOUR)
        measured = {"store.level": f"{self.level:.4f} kWh", "meter.csv": used}
        if self.has("absurd sensors"):
            measured = {name: self.random.choice([65535, -9999, "3 kg", "high"]) for name in measured}
        elif self.has("dead sensors"):
            measured = dict.fromkeys(measured, "unavailable") if self.random.random() < 0.5 else {}
        for _ in range(1 + (self.random.random() < 0.05)):  # a sender that has lost the answer sends again
            if (
                self.is_taken("POST", "/v1/readings", {"measured": measured})
                and measured.get("meter.csv") == used
            ):
                self.told["loads"][stamp(self.time - HOUR)] = used
        end = published(self.time)
        is_due = end > self.prices_until and not self.has("late prices")
        if is_due and self.is_taken("PUT", "/v1/tables/spot.csv", price_rows(self.prices_until, end)):
            self.told["prices"] |= {stamp(t): price(t) for t in range(self.prices_until, end, HOUR)}
            self.prices_until = end
        if self.random.random() < 0.01:
            times = {"from": stamp(self.time + HOUR), "to": stamp(self.time + 3 * HOUR)}
            if answer := self.is_taken(
                "POST", "/v1/overrides", {"name": "store.charge", "value": 0, **times}
            ):
                self.told["overrides"][answer["id"]] = times

    def is_taken(self, method: str, path: str, body: object = None) -> dict | None:
        status, answer = self.client.call(method, path, body)
        if status >= 300 and not (status == 507 and self.has("full disk")):
            self.faults.append(f"{stamp(self.time)}: {method} {path} gave {status}: {answer}")
        self.counts["refused on a full disk"] += status == 507
        return answer if status < 300 else None

    def decided(self) -> dict:
        deadline = time.monotonic() + 120
        time.sleep(0.6 * self.usual_seconds)
        while (plan := self.client.get("/v1/plans/latest")).get("at") != stamp(self.time):
            if time.monotonic() > deadline:
                raise SystemExit(f"the step at {stamp(self.time)} has no action")
            time.sleep(0.004)
        return plan

    def follow(self, plan: dict) -> None:
        """Checks a step's action, and lets the battery follow it."""
        setpoints, at = plan["setpoints"], plan["at"]
        self.counts[f"source {plan['source']}"] += 1
        is_held = any(times["from"] <= at < times["to"] for times in self.told["overrides"].values())
        if (is_held and abs(setpoints["store.charge"]) > 1e-6) or not (is_held or len(setpoints) == 2):
            self.faults.append(f"{at}: the set points are {setpoints}")
        lacks_prices = self.time >= self.prices_until
        # A solver may be killed just after its plan, and then the next step waits for the new process.
        lost_solver = self.has("hung solver") or self.time <= self.until["killed solver"]
        if plan["source"] != "plan" and not (lacks_prices or lost_solver):
            self.faults.append(f"{at}: no plan, as {plan['reason']}")
        if plan["stored"]:
            self.told["steps"][at] = plan["id"]
        if plan["source"] != "plan" or plan["unusable"] or not plan["stored"]:
            self.acknowledge(at)
        self.level = min(
            max(self.level + setpoints["store.charge"] - setpoints.get("store.discharge", 0), 0), 10
        )

    def acknowledge(self, at: str) -> None:
        if not (alarms := self.client.get("/v1/alarms")):
            self.faults.append(f"{at}: there is trouble, but no alarm")
        for alarm in (each for each in alarms if not each["acknowledged"]):
            if self.is_taken("POST", f"/v1/alarms/{alarm['id']}/acknowledge"):
                self.told["alarms"].add(alarm["id"])

    def audit(self) -> None:
        """Holds the store against all that the service has acknowledged since the last audit."""
        get, told, since = self.client.get, self.told, stamp(self.time - 2 * AUDIT_EVERY * HOUR)
        for kind, table in (("loads", "meter.csv"), ("prices", "spot.csv")):
            rows = [line.split(",") for line in get(f"/v1/tables/{table}?from={since}").splitlines()[1:]]
            stored = {row[0]: float(row[2]) for row in rows}
            self.check(len(stored) == len(rows), f"{table} has a time twice")
            self.check(
                all(abs(stored.get(t, 1e9) - v) < 1e-9 for t, v in told[kind].items()), f"{kind} are lost"
            )
            self.check(all(0 < value < 4 for value in stored.values()), f"{table} holds an absurd value")
        overrides = {each["id"]: each for each in get("/v1/overrides?all=true")}
        self.check(
            all(v.items() <= overrides.get(k, {}).items() for k, v in told["overrides"].items()),
            "an override is lost",
        )
        seen = {each["id"] for each in get("/v1/alarms?all=true") if each["acknowledged"]}
        self.check(told["alarms"] <= seen, "an acknowledgement is lost")
        kept = {
            (each["time"], each["id"]) for each in get(f"/v1/plans?from={since}&limit=1000&replaced=true")
        }
        self.check(told["steps"].items() <= kept, "a plan is lost")
        self.check_odometer(get(f"/v1/plans?from={since}&limit=1000"))
        self.counts["acknowledged and found again"] += sum(map(len, told.values()))
        coming = {k: v for k, v in told["overrides"].items() if v["to"] > stamp(self.time)}
        self.told = {"loads": {}, "prices": {}, "overrides": coming, "alarms": set(), "steps": {}}
        self.sizes.append((self.folder / "store/store.sqlite").stat().st_size / 1e6)

    def check_odometer(self, steps: list[dict]) -> None:
        """It is not measured, so it shows a step that the state has taken twice, or not at all."""
        self.check(len({each["time"] for each in steps}) == len(steps), "a step is in the archive twice")
        for before, after in pairwise(steps):
            if before["source"] == after["source"] == "plan" and before["until"] == after["time"]:
                rise = after["planned"]["odometer.hours"] - before["planned"]["odometer.hours"]
                self.check(abs(rise - 1) < 1e-4, f"the state moved by {rise:g} h at {after['time']}")

    def check(self, holds: bool, fault: str) -> None:
        if not holds:
            self.faults.append(f"{stamp(self.time)}: {fault}")

    def report(self) -> None:
        for name, number in sorted(self.counts.items()):
            print(f"{name}: {number:,}")
        print(
            "\n| Fifth of the run | Median step [ms] | Service [MB] | Planner [MB] | Store [MB] |"
            "\n|---|---|---|---|---|"
        )
        for part in range(5):
            samples, sizes = (
                each[part * len(each) // 5 : (part + 1) * len(each) // 5]
                for each in (self.samples, self.sizes)
            )
            seconds, service, planner = zip(*samples, strict=True)
            figures = (1000 * statistics.median(seconds), max(service), max(planner))
            shown = " | ".join(f"{each:.0f}" for each in figures)
            print(f"| {part + 1} | {shown} | {max(sizes, default=0):.1f} |")
        print(f"\n{len(self.faults)} faults", *self.faults[:20], sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--calm", action="store_true", help="no troubles, so that one process runs throughout"
    )
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--port", type=int, help=argparse.SUPPRESS)
    chosen = parser.parse_args()
    if chosen.serve:
        serve(chosen.serve, chosen.port)
        return
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        soak = Soak(Path(folder), chosen.seed)
        try:
            soak.follow(soak.decided())
            for step in range(1, chosen.steps + 1):
                soak.step(not chosen.calm)
                if step % AUDIT_EVERY == 0 or step == chosen.steps:
                    soak.audit()
                    print(
                        f"step {step:,}: {time.monotonic() - began:.0f} s, {len(soak.faults)} faults",
                        file=sys.stderr,
                    )
        finally:
            soak.process.kill()
            soak.process.wait()
    print(f"{chosen.steps:,} steps to {stamp(soak.time)}, in {time.monotonic() - began:.0f} s")
    soak.report()
    sys.exit(bool(soak.faults))


if __name__ == "__main__":
    main()
