import base64
import html
import json
import re
from dataclasses import dataclass

import numpy as np
import pytest
from support import solve_text

from mesdsl import report

# The battery gives its 10 kWh in the dear second hour. The two engines run flat out in the first, for
# 2 * (1 + 0.5) EUR, and stand in the second, when their fuel is dear. The grid gives the rest: 10, 20 or
# 50 kW at 0.2 EUR, then 10, 10 or 30 kW at 0.4 EUR. The scenarios cost 9, 11 and 25 EUR.
FARM = """\
plant farm
horizon { length = 2 h, step = 1 h, start = "2024-06-01 00:00", zone = "Europe/Berlin" }
uncertain load = [[20, 20], [30, 20], [60, 40]] kW
scenarios { probabilities = [0.75, 0.2, 0.05] }
bus power: Electricity
engine[2]: Generator { power -> power, power_max = 5 kW, price = [0.1, 9] EUR/kWh, running_cost = 1 EUR/h,
  max_starts_per_day = 1, initially_on = true, initial_duration = 0 h, min_up = 1 h }
grid: Source { output -> power, price = [0.2, 0.4] EUR/kWh, co2 = 0.5 kg/kWh }
store: Battery { power <-> power, capacity = 10 kWh, max_power = 10 kW, initial = 100 % }
spill: Sink { input <- power }
barn: Demand { input <- power, load = load }
"""


@dataclass
class Page:
    """A report as a reader finds it."""

    source: str

    def section(self, key):
        return re.search(f'<section id="{key}">(.*?)</section>', self.source, re.S)[1]

    def text(self, key=None):
        markup = self.section(key) if key else self.source.partition("<body>")[2].partition("<script")[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())

    def charts(self, key, view=0):
        """Of a section's first group of charts: by title, a list of each trace's name and numbers."""
        data = json.loads(re.search('id="chart-data">(.*?)</script>', self.source)[1])
        group = self.source.partition(f'<section id="{key}">')[0].count('<div class="charts ')
        group += self.source.partition(f'<section id="{key}">')[0].count('<div class="charts"')
        return {
            chart["title"]: [
                (trace["name"], *(numbers(trace[part]) for part in ("x", "low", "y") if part in trace))
                for trace in chart["traces"]
            ]
            for chart in data["groups"][group][view]
        }


def numbers(packed):
    return np.frombuffer(base64.b64decode(packed), "<f4").astype(float).round(4).tolist()


@pytest.fixture(scope="session")
def farm():
    return solve_text(FARM)


@pytest.fixture
def page_of(tmp_path):
    return lambda source: Page(report(source, tmp_path / "page.html").read_text("utf-8"))
