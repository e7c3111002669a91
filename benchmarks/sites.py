"""Times admm and admm-async against ef: on the example, with one slow site, and from 4 to 40 sites.

    python benchmarks/sites.py

Times are of the solve alone, with the start of its workers but without compiling the plant.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import mesdsl

EXAMPLE = Path(__file__).parent.parent / "examples" / "sites" / "plant.mes"
METHODS = ("ef", "admm", "admm-async")
GAP = 1e-3


def network(sites: int, hours: int, seed: int = 0, slow: int = 0) -> str:
    """A ring of unequal sites with a few chords, under a cap. The first has `slow` more batteries."""
    random = np.random.default_rng(seed)
    sizes = random.uniform(100, 1000, sites)
    pairs = [(k, (k + 1) % sites) for k in range(sites)]
    pairs += [tuple(random.choice(sites, 2, replace=False)) for _ in range(sites // 4)]
    return "\n".join(
        [
            f"horizon {{ length = {hours} h, step = 1 h }}",
            f"limit co2 <= {0.3 * hours * sizes.sum():.0f} kg",
            *(site(k, size, hours, slow * (k == 0), random) for k, size in enumerate(sizes)),
            *(
                f"line{n}: Line {{ a <-> s{a}.power, b <-> s{b}.power, "
                f"capacity = {random.uniform(100, 400):.0f} kW, "
                f"efficiency = {random.uniform(94, 99):.1f} % }}"
                for n, (a, b) in enumerate(pairs)
            ),
        ]
    )


def site(number: int, size: float, hours: int, batteries: int, random: np.random.Generator) -> str:
    def series(values: np.ndarray) -> str:
        return f"{np.round(size * values, 1).tolist()} kW"

    def battery(name: str, power: float) -> str:
        return (
            f"{name}: Battery {{ power <-> power, max_power = {power:.2f} kW, "
            f"capacity = {power * random.uniform(1, 5):.2f} kWh, "
            f"charge_efficiency = {random.uniform(85, 97):.1f} % }}"
        )

    day = np.sin(2 * np.pi * (np.arange(hours) - 6) / 24)
    load = 0.8 + 0.2 * day + random.uniform(-0.1, 0.1, hours)
    sun = day.clip(0) * random.uniform(0, 1.5) * random.uniform(0.5, 1, hours)
    entries = [
        "bus power: Electricity",
        f"town: Demand {{ input <- power, load = {series(load)} }}",
        f"roofs: PV {{ output -> power, available = {series(sun)} }}",
        *(
            f"{name}: Source {{ output -> power, price = {random.uniform(*prices):.1f} EUR/MWh, "
            f"max = {size * random.uniform(*shares):.0f} kW, co2 = {co2} kg/kWh }}"
            for name, prices, shares, co2 in (
                ("coal", (40, 70), (0.2, 1), 0.9),
                ("gas", (80, 130), (0.2, 0.6), 0.4),
                ("biogas", (150, 250), (0.7, 1), 0),
            )
        ),
        battery("store", 0.2 * size),
        *(battery(f"store{n}", 0.3 * size / batteries) for n in range(batteries)),
    ]
    return f"site s{number} {{\n  " + "\n  ".join(entries) + "\n}"


def compiled(text: str) -> "mesdsl.Model":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.mes"
        path.write_text(text, "utf-8")
        return mesdsl.compile(path)


def race(title: str, models: dict[str, "mesdsl.Model"], workers: int | None, seconds: float) -> None:
    print(f"\n### {title}\n")
    print(
        "| Plant | Variables | Method | Seconds | Iterations | Above `ef` | Proven gap | CO2 price [EUR/t] |"
    )
    print("|---|--:|---|--:|--:|--:|--:|--:|")
    for name, model in models.items():
        start = f"| {name} | {len(model.program.columns):,} |"
        optimum = np.nan
        for method in METHODS:
            try:
                result = mesdsl.solve(model, method, gap=GAP, workers=workers, time_limit=seconds)
            except mesdsl.NoScheduleError:
                print(f"{start} `{method}` | no schedule in {seconds:g} | | | | |", flush=True)
                continue
            optimum = result.objective if method == "ef" else optimum
            gap = "" if result.gap is None else f"{result.gap:.3%}"
            price = result.prices.limits["co2"].expected_price if result.prices else np.nan
            print(
                f"{start} `{method}` | {result.seconds:.1f} | {result.iterations or ''} | "
                f"{result.objective / optimum - 1:.3%} | {gap} | {price:.2f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--only", choices=("example", "slow", "growth"))
    options = parser.parse_args()
    studies = {
        "example": ("The example: a week in hourly steps", lambda: {"4 sites": mesdsl.compile(EXAMPLE)}),
        "slow": (
            "One slow site: two days",
            lambda: {"8 sites, one with 41 batteries": compiled(network(8, 48, slow=40))},
        ),
        "growth": (
            "Growth: one day",
            lambda: {f"{sites} sites": compiled(network(sites, 24)) for sites in (4, 10, 20, 40)},
        ),
    }
    for key, (title, models) in studies.items():
        if options.only in (None, key):
            race(title, models(), options.workers, options.time_limit)


if __name__ == "__main__":
    main()
