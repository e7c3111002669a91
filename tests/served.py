"""What the tests of the service share: a hand-solved house, a clock to set, and a server on loopback."""

import threading
from contextlib import contextmanager
from datetime import datetime

import httpx
from support import write_plant

from mesdsl.series.time.timeline import stamp
from mesdsl.service.config import read_config
from mesdsl.service.http.guard import Access
from mesdsl.service.http.server import Listener
from mesdsl.service.loader import Settings

# A kWh from the battery takes 1.25 kWh of its level. With the prices 0.1, 0.3, 0.3 and an empty battery, the
# first hour buys 2 kWh for the house and 5 kWh for the two dear hours: 0.7 EUR.
HOUSE = """\
horizon { length = 3 h, step = 1 h, start = "2025-06-10 00:00" }
bus power: Electricity
grid: Source { output -> power, price = read("spot.csv") }
store: Battery { power <-> power, capacity = 10 kWh, max_power = 5 kW, discharge_efficiency = 80 % }
house: Demand { input <- power, load = 2 kW }
"""


def at(hour, minute=0):
    """So many hours after 2025-06-10T00:00Z, in seconds since 1970."""
    return int(datetime.fromisoformat("2025-06-10T00:00Z").timestamp()) + 3600 * hour + 60 * minute


def iso(hour, minute=0):
    return stamp(at(hour, minute))


def rows(first, *values, header="price [EUR/kWh]"):
    return f"time,{header}\n" + "".join(f"{iso(first + k)},{value}\n" for k, value in enumerate(values))


def settings(folder, plant=HOUSE, config="", manual=True, files=None, **more):
    """Writes the plant, its data files and its configuration."""
    for name, text in ({"spot.csv": rows(0, 0.1, 0.3, 0.3)} if files is None else files).items():
        (folder / name).write_text(text, "utf-8")
    configuration = read_config(write_plant(folder, config, "service.toml"))
    options = {"workers": 1, "gap": 1e-7}
    return Settings(
        write_plant(folder, plant), folder / "store", None, configuration, options, manual, **more
    )


class SetClock:
    """Stands still until a test moves it."""

    speed = 1.0

    def __init__(self, time):
        self.time = time

    def now(self):
        return self.time

    def wait(self, until, wake):
        wake.wait(0.01)


@contextmanager
def on_loopback(service, access=None):
    """Serves the routes with uvicorn on a free port, and gives a client for them."""
    with Listener("127.0.0.1", 0, access or Access(), service.settings.config) as listener:
        thread = threading.Thread(target=listener.serve, args=(service,))
        thread.start()
        with httpx.Client(base_url=listener.address, trust_env=False, timeout=120) as client:
            try:
                client.get("/healthz")
                yield client
            finally:
                listener.stop()
                thread.join()
