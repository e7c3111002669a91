"""EnergyPlus weather files, whose columns go by position."""

from dataclasses import replace

from mesdsl.series.formats.grid import Grid

_FIELDS = (  # each with the value that marks it as missing
    *((name, "") for name in ("Year", "Month", "Day", "Hour ending", "Closing minute", "Flags")),
    ("Dry bulb temperature [degC]", "99.9"),
    ("Dew point temperature [degC]", "99.9"),
    ("Relative humidity [%]", "999"),
    ("Pressure [Pa]", "999999"),
    # The format gives Wh/m2 in each hour, which is the mean in W/m2.
    ("Extraterrestrial horizontal radiation [W/m2]", "9999"),
    ("Extraterrestrial direct normal radiation [W/m2]", "9999"),
    ("Horizontal infrared radiation [W/m2]", "9999"),
    ("Global horizontal radiation [W/m2]", "9999"),
    ("Direct normal radiation [W/m2]", "9999"),
    ("Diffuse horizontal radiation [W/m2]", "9999"),
    *((f"{name} illuminance", "999999") for name in ("Global", "Direct", "Diffuse")),
    ("Zenith luminance", "9999"),
    ("Wind direction", "999"),
    ("Wind speed [m/s]", "999"),
)
_HEADER_LINES = 8


def is_epw(grid: Grid) -> bool:
    starts = [cells[0].upper() for cells in grid.rows[: _HEADER_LINES + 1]]
    return starts[:1] == ["LOCATION"] and "DATA PERIODS" in starts[:-1]


def read_epw(grid: Grid) -> Grid:
    last = [cells[0].upper() for cells in grid.rows[:_HEADER_LINES]].index("DATA PERIODS")
    rows = [["Time zone", grid.cell(0, 8)], [name for name, _ in _FIELDS]]
    for cells in grid.rows[last + 1 :]:
        fields = zip(cells, _FIELDS, strict=False)
        rows.append(
            [
                "" if cell.replace(",", ".") in (mark, f"{mark}.0", f"{mark}.") else cell
                for cell, (_, mark) in fields
            ]
        )
    return replace(grid, rows=rows, lines=[grid.lines[0], *grid.lines[last:]], header=1, kind="EPW")
