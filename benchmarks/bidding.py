"""What planning under uncertainty earns in the day-ahead market: four ways to bid, over four weeks.

    python -m benchmarks.bidding SITE.mes DATA [--weeks 2016-04-11 ...] [--out DIR]

SITE.mes is a heating plant with two engines, and DATA holds flensburg_2016.csv. Each run begins at the
gate on the Sunday before its week. Each settlement is checked by arithmetic that shares no code with mesdsl.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mesdsl

WEEKS = ("2016-03-07", "2016-06-06", "2016-09-05", "2016-12-05")
POINTS = [10, 20, 30, 40, 60]  # EUR/MWh
WAYS = {
    "deterministic quantities": ("deterministic", None),
    "stochastic quantities": ("stochastic", None),
    "stochastic curves": ("stochastic", POINTS),
    "perfect foresight": ("perfect", None),
}
MARKET = """
horizon { length = 24 h, step = 1 h, zone = "+01:00" }
scenarios { count = 8 }
let city = read("flensburg_2016.csv", column = "heat_load_MW", unit = "MW")
let light = read("flensburg_2016.csv", column = "tilted30_W_m2", unit = "W/m2", fill = "previous")
let prices = read("flensburg_2016.csv", column = "day_ahead_EUR_MWh", unit = "EUR/MWh")
uncertain town_load = forecast(city / 200, history = 56 d)
uncertain solar_yield = forecast(light * 500 m2, history = 56 d)
uncertain spot = forecast(prices, history = 56 d, published = 13 h)
market: Auction {
  power <-> power, price = spot, max_sale = 3 MW, max_purchase = 0
  surplus_price = spot - 10 EUR/MWh, deficit_price = spot + 15 EUR/MWh
  POINTS
}
"""
HEAT_VALUE = 20 / 0.92  # EUR/MWh: what the boiler would spend on the heat in the tank
# Heat at the two load points in MW, their efficiencies of heat and power, and EUR an hour and a start.
ENGINES = {
    "engine1": ([0.72, 1.2], [0.50, 0.47], [0.36, 0.40], 4, 8),
    "engine2": ([1.2, 2.0], [0.48, 0.45], [0.39, 0.43], 7, 15),
}


def hourly_costs(trace: mesdsl.Trace, spot: pd.Series, points: list[int] | None) -> pd.Series:
    """From the units' heat and the bids alone."""
    values = trace.values

    def starts(unit: str) -> pd.Series:
        return values[f"{unit}.on"].diff().fillna(values[f"{unit}.on"]).clip(lower=0)

    costs = (
        20 * values["boiler.heat"] / 0.92 - 5 * values["cooler.input"] + 500 * values["town.shortfall"]
    ) / 1000
    costs, made = costs + starts("boiler"), 0.0
    for unit, (heats, for_heat, for_power, running, start) in ENGINES.items():
        on, heat, fuels = values[f"{unit}.on"], values[f"{unit}.heat"] / 1000, np.divide(heats, for_heat)
        costs += on * (20 * np.interp(heat, heats, fuels) + running) + start * starts(unit)
        made += on * np.interp(heat, heats, fuels * for_power)
    bids = values.filter(like="market.bid").to_numpy() / 1000
    sold = np.array([np.interp(price, points or [0], bid) for price, bid in zip(spot, bids, strict=True)])
    return (
        costs
        - spot * sold
        - (spot - 10) * (made - sold).clip(lower=0)
        + (spot + 15) * (sold - made).clip(lower=0)
    )


def bids_stand(trace: mesdsl.Trace) -> bool:
    """Whether each day's bids are those that the state held just after the gate."""
    bids = trace.values.filter(like="market.bid")
    for gate in range(0, len(bids) - 12, 24):
        promised = np.array([trace.steps[gate].state["committed"][name][11:35] for name in bids]).T
        delivered = bids.to_numpy()[gate + 12 : gate + 36]
        if not np.allclose(promised[: len(delivered)], delivered, atol=1e-3):
            return False
    return True


def run_week(site: str, data: Path, week: str, way: str, given: argparse.Namespace) -> pd.DataFrame:
    """By day: the cost with the change of the tank's level valued, and the energy settled as imbalance."""
    controller, points = WAYS[way]
    text = re.sub(r"(?m)^(horizon|uncertain) .*", "", site)
    text += MARKET.replace("POINTS", f"bid_prices = {points} EUR/MWh" if points else "")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "plant.mes").write_text(text, "utf-8")
        out = given.out and given.out / f"{week} {way}"
        (trace,) = mesdsl.simulate(
            path,
            data,
            controllers=[controller],
            start=pd.Timestamp(week).to_pydatetime() - pd.Timedelta("12h"),
            length="180h",
            replan=given.replan,
            open_end=True,
            out=out,
            resume=bool(out),
            method="benders" if controller == "stochastic" else "auto",
            gap=0.02 if controller == "stochastic" else 0.01,
            workers=1,
        ).traces.values()
    values, table = trace.values, pd.read_csv(data / "flensburg_2016.csv", index_col=0, parse_dates=True)
    costs = hourly_costs(trace, table["day_ahead_EUR_MWh"].tz_convert("UTC").loc[values.index], points)
    if not (
        np.allclose(costs, [sum(step.costs.values()) for step in trace.steps], atol=1e-3)
        and bids_stand(trace)
    ):
        sys.exit(f"{week}, {way}: the settlement is BROKEN")
    imbalance = (values["market.surplus"] + values["market.deficit"]) / 1000
    hours = pd.DataFrame(
        {"cost": costs - HEAT_VALUE * values["tank.level"].diff() / 1000, "imbalance": imbalance}
    )
    return hours.iloc[12:].tz_convert("+01:00").resample("D").sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("site", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--weeks", nargs="+", default=WEEKS, help="their Mondays")
    parser.add_argument(
        "--ways", nargs="+", default=list(WAYS), choices=WAYS, help="from the worst to the best"
    )
    parser.add_argument("--replan", default="6h")
    parser.add_argument("--out", type=Path, help="keep the runs here, and go on from them")
    given = parser.parse_args()
    site, days = given.site.read_text("utf-8"), {}
    for way in given.ways:
        weeks = [run_week(site, given.data, week, way, given) for week in given.weeks]
        print(f"{way}: {', '.join(f'{week.cost.sum():,.1f}' for week in weeks)} EUR", flush=True)
        days[way] = pd.concat(weeks)
    first, *_, perfect = (each["cost"] for each in days.values())
    print("way | EUR a day | saved | its standard error | of the distance | imbalance, MWh a day")
    for way, each in days.items():
        saved = first - each["cost"]
        share = saved.mean() / (first - perfect).mean()
        figures = f"{each.cost.mean():.2f} | {saved.mean():.2f} | {saved.sem():.2f} | {share:.0%}"
        print(f"{way} | {figures} | {each.imbalance.mean():.2f}")


if __name__ == "__main__":
    main()
