"""How fast a service answers many clients while it solves the small district plant.

    python -m benchmarks.polling [PLANT] [--clients 20] [--pause 0.1] [--seconds 30]

Each client asks in turn for the routes that a display or a monitor polls, the whole latest plan among them.
Plans are made one after another meanwhile, and only the reads that begin during one are counted.
"""

import argparse
import itertools
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import mesdsl
from benchmarks.measure import MESC
from benchmarks.service_client import Client, free_port, start

PLANT = Path(__file__).parent.parent / "examples/district/small.mes"
ROUTES = ("/v1/status", "/v1/plans/latest", "/v1/alarms", "/v1/action", "/v1/history", "/metrics", "/healthz")
TARGET = 0.2  # seconds


def poll(port: int, first: int, pause: float, stop: threading.Event, seconds: dict[str, list[float]]) -> None:
    client = Client(port)
    for route in itertools.islice(itertools.cycle(ROUTES), first, None):
        began = time.perf_counter()
        status, _ = client.raw("GET", route)
        seconds[route].append(time.perf_counter() - began if status == 200 else float("inf"))
        if stop.wait(pause):
            return


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.polling", description=__doc__)
    parser.add_argument("plant", nargs="?", type=Path, default=PLANT)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pause", type=float, default=0.1, help="seconds between a client's requests")
    parser.add_argument("--seconds", type=float, default=30, help="plans are begun for so long")
    parser.add_argument("--time-limit", type=float, default=30, help="for each plan")
    chosen = parser.parse_args()
    request = {"at": mesdsl.PlantFile(chosen.plant).horizon.stamps[0]}
    port, stop, seconds, plans = free_port(), threading.Event(), defaultdict(list), []
    with tempfile.TemporaryDirectory() as folder:
        options = ["--manual", "--store", folder, "--port", port, "--time-limit", chosen.time_limit]
        process = start([*MESC, "serve", chosen.plant, *options], port, Path(folder) / "log")
        try:
            size = len(Client(port).raw("POST", "/v1/plans", request)[1])
            clients = [
                threading.Thread(target=poll, args=(port, each, chosen.pause, stop, seconds))
                for each in range(chosen.clients)
            ]
            began, planner = time.monotonic(), Client(port)
            for client in clients:
                client.start()
            while time.monotonic() - began < chosen.seconds:
                plans.append(planner.raw("POST", "/v1/plans", request)[1].count(b'"source":"plan"', 0, 100))
            stop.set()
            for client in clients:
                client.join()
        finally:
            stop.set()
            process.kill()
            process.wait()
    print(f"{sum(plans)} of {len(plans)} plans of {size / 1e6:.1f} MB, in {time.monotonic() - began:.0f} s")
    print(
        "\n| Route | Reads | Median [ms] | 99 % [ms] | Longest [ms] | Within 200 ms |"
        "\n|---|---|---|---|---|---|"
    )
    for route, taken in {
        **{route: seconds[route] for route in ROUTES},
        "All": [*itertools.chain(*seconds.values())],
    }.items():
        figures = " | ".join(
            f"{1000 * each:.0f}" for each in np.percentile(taken, [50, 99, 100], method="higher")
        )
        print(f"| {route} | {len(taken):,} | {figures} | {100 * np.mean(np.array(taken) <= TARGET):.1f} % |")


if __name__ == "__main__":
    main()
