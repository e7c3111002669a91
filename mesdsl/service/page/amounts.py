"""Writes amounts as an operator reads them: power in kW or MW, shares in per cent, and few digits."""

from mesdsl.reports.html.number_formats import quantity, shown_unit

_LARGER = {"kW": "MW", "kWh": "MWh"}


def amount_text(value: float, unit: str) -> str:
    """`unit` is a unit of results, or empty for a count. The number and its unit stay on one line."""
    if unit == "ratio":
        value, unit = 100 * value, "%"
    elif unit in _LARGER and abs(value) >= 999.5:
        value, unit = value / 1000, _LARGER[unit]
    number = quantity(value if abs(value) >= 1000 else float(f"{round(value, 4):.3g}"))
    return f"{number}\N{NO-BREAK SPACE}{shown_unit(unit)}".strip()
