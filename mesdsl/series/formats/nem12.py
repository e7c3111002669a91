"""Australian NEM12 meter data: a 200 record opens a channel, and each 300 record holds one of its days."""

from collections.abc import Iterator

from mesdsl.errors import fault
from mesdsl.series.formats.grid import Grid, Rearranged, check_cell_count
from mesdsl.series.formats.numerals import is_number, whole_number

_NOTE = ["Time zone", "+10:00"]  # the market's clock, in every state and season
_HEADER = ["NMI", "channel", "date", "time", "unit", "value"]


def is_nem12(grid: Grid) -> bool:
    top = {whole_number(cells[0]): cells for cells in reversed(grid.rows[:20])}
    return len(top.get("300", ())) > 25 and "".join(top.get("200", ())[7:8]).isalpha()


def read_nem12(grid: Grid) -> Grid:
    rows, places, channel = [_NOTE, _HEADER], [(0, 0), (0, 0)], None
    for row, cells in enumerate(grid.rows):
        if whole_number(cells[0]) == "200":
            channel = row
        elif whole_number(cells[0]) == "300" and channel is not None:
            day = list(_day(grid, channel, row))
            rows += day
            places += [(row, 2 + period) for period in range(len(day))]
            check_cell_count(len(rows) * len(_HEADER), grid.file)
    return Rearranged.of(grid, rows, places, header=1, kind="NEM12")


def _day(grid: Grid, channel: int, row: int) -> Iterator[list[str]]:
    meter, suffix, unit, length = (whole_number(grid.cell(channel, column)) for column in (1, 4, 7, 8))
    if length not in ("1", "5", "10", "15", "30", "60"):
        raise fault("this NEM12 record gives no interval in minutes", grid.span(channel, 8))
    minutes, count = int(length), 1440 // int(length)
    quality = grid.cell(row, 2 + count).upper()
    last = grid.cell(row, 1 + count)
    if not is_number(last) or is_number(quality):
        raise fault(f"this NEM12 record does not hold {count} values of {length} minutes", grid.span(row, 1))
    lost = range(count) if quality == "N" else _without_data(grid, row)
    for period, value in enumerate(grid.rows[row][2 : 2 + count]):
        time = " - ".join("{:02}:{:02}".format(*divmod(minutes * n, 60)) for n in (period, period + 1))
        yield [meter, suffix, whole_number(grid.cell(row, 1)), time, unit, "" if period in lost else value]


def _without_data(grid: Grid, row: int) -> set[int]:
    """The periods that the 400 records below a day flag as null. They are written as 0."""
    periods: set[int] = set()
    while (row := row + 1) < len(grid.rows) and whole_number(grid.rows[row][0]) == "400":
        first, last, quality = (whole_number(grid.cell(row, column)) for column in (1, 2, 3))
        if quality.upper() == "N" and first.isdecimal() and last.isdecimal():
            periods.update(range(int(first[:4]) - 1, int(last[:4])))
    return periods
