"""Counts and amounts in messages and summaries."""


def plural(noun: str, number: int) -> str:
    return noun + "s" * (number != 1)


def count(number: int, noun: str) -> str:
    return f"{number:,} {plural(noun, number)}"


def amount(value: float) -> str:
    """Two decimals, or four digits of what is under 1 and more than a solver's noise."""
    return f"{value:.4g}" if 1e-7 < abs(value) < 1 else f"{round(value, 2) + 0.0:,.2f}"
