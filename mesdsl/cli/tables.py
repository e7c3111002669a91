"""Tables as lines of text."""

from collections.abc import Sequence


def table(rows: Sequence[tuple[str, ...]], alignments: str, most: int | None = 60) -> list[str]:
    """`alignments` has a < or a > for each column."""
    shown = rows[:most]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]

    def line(row: tuple[str, ...]) -> str:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, alignments, widths, strict=True))
        return "  ".join(["", *cells]).rstrip()

    more = [f"  and {len(rows) - len(shown):,} more; see --json or --out"] if len(rows) > len(shown) else []
    return [*map(line, shown), *more]
