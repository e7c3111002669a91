"""The page in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from support import solve_text

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=1300,900 --virtual-time-budget=60000 --dump-dom"""
MARKUP = "</script><b>%{y}&amp;</b>"

# The clocks go back at 03:00, so the hour from 02:00 comes twice.
PLANT = """\
horizon { length = 4 h, step = 1 h, start = "2024-10-27 01:00", zone = "Europe/Berlin" }
uncertain load = [[1, 2, 3, 4], [1, 6, 7, 8]] kW
bus power: Electricity
ODD: Generator { power -> power, power_max = 9 kW, price = 0.1 EUR/kWh, running_cost = 1 EUR/h }
town: Demand { input <- power, load = load }
"""

# Once all is drawn, it chooses the dearest scenario, hovers over the last step, and reports what it sees.
PROBE = """<script>
const problems = [];
for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"]) {
  addEventListener(kind, (e) => problems.push(`${kind} ${e.message ?? e.reason ?? e.blockedURI}`));
}
const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
const waiting = setInterval(() => {
  if (!document.body?.dataset.drawn) return;
  clearInterval(waiting);
  const select = document.querySelector("#dispatch select");
  select.selectedIndex = 2;
  select.dispatchEvent(new Event("change"));
  setTimeout(() => {
    Plotly.Fx.hover(document.querySelector("#dispatch .js-plotly-plot"), { xval: 3.5 });
    document.title = JSON.stringify({
      problems,
      empty: texts(".view .panel:not(:has(.main-svg))"),
      heading: texts("h1"),
      legend: texts("#dispatch .infolayer .legendtext"),
      rows: texts("#on-and-off .ytick text"),
      ticks: texts("#dispatch .xtick text"),
      hover: texts("#dispatch .hoverlayer text"),
    });
  }, 1000);
}, 50);
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="chromium is not on PATH")
def test_the_page_draws_offline_in_the_plants_zone_and_shows_markup_as_text(page_of, tmp_path):
    result = solve_text(PLANT)
    summary = result.write(tmp_path / "out")[0]
    stored = json.loads(summary.read_text()) | {
        "plant": "ODD",
        "values": result.to_json()["values"],
    }
    summary.write_text(json.dumps(stored).replace("ODD", MARKUP))
    probed = tmp_path / "probed.html"
    probed.write_text(page_of(summary).source.replace("</head>", f"{PROBE}</head>", 1), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
    elsewhere = os.environ | {"TZ": "Asia/Tokyo"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, env=elsewhere)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert (seen["problems"], seen["empty"]) == ([], [])
    assert (seen["heading"], seen["legend"]) == ([MARKUP], [MARKUP, "town"])
    assert [row.strip() for row in seen["rows"]] == [f"{MARKUP}.on"]
    hours = [tick[:5] for tick in seen["ticks"] if tick[3:5] == "00"]
    assert hours == ["01:00", "02:00", "02:00", "03:00", "04:00"]
    assert set(seen["hover"]) == {
        "Sun, 27 Oct 2024 03:00 to 04:00",
        f"{MARKUP} : 8",
        "town : -8",
    }
