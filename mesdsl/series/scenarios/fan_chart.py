"""Draws a fan as one self-contained SVG picture, with a panel for each series."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from math import ceil, floor, log10

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.scenarios.scores import quantile
from mesdsl.series.scenarios.trajectories import MARK, Trajectories
from mesdsl.series.time.timeline import DAY, Timeline

_WIDTH, _LEFT, _RIGHT = 980, 70, 930
_HEADER, _PANEL, _PLOT = 64, 290, 215  # heights
_BLUE, _PALE, _ORANGE, _INK, _GRID = "#2166ac", "#dbe9f6", "#d95f02", "#222222", "#e3e3e3"
_TICK_SECONDS = (60, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY)


@dataclass(frozen=True)
class _Frame:
    top: int
    low: float
    high: float
    steps: int

    def x(self, step: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * step / self.steps

    def y(self, value: float) -> float:
        return self.top + _PLOT * (self.high - value) / (self.high - self.low)

    def points(self, values: Floats) -> list[str]:
        """A value holds for its whole step."""
        pairs = enumerate(values.tolist())
        return [f"{self.x(step + end):.1f},{self.y(value):.1f}" for step, value in pairs for end in (0, 1)]


def plot_fan(
    fan: Trajectories, samples: Trajectories | None = None, actual: Trajectories | None = None
) -> str:
    """`samples` adds a band behind the scenarios, and `actual` what was measured."""
    height = _HEADER + _PANEL * len(fan.values)
    title = f"{len(fan.scenarios)} scenarios from {fan.timeline.clock(0)} ({fan.timeline.zone})"
    parts = [
        f"<!-- {MARK} -->",
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="13">',
        f'<title>{escape(title)}</title><rect width="{_WIDTH}" height="{height}" fill="white"/>',
        _text(_LEFT, 24, title, 'font-size="17" font-weight="bold"'),
        *_legend(samples is not None, actual is not None),
    ]
    for position, name in enumerate(fan.values):
        parts += _panel(name, _HEADER + _PANEL * position + 28, fan, samples, actual)
    return "\n".join([*parts, "</svg>", ""])


def _legend(has_band: bool, has_actual: bool) -> Iterator[str]:
    entries = [(_BLUE, 1.5, "scenario (darker: likelier)"), (_INK, 2, "expected value")]
    entries += [(_PALE, 12, "80 % of the samples")] * has_band + [(_ORANGE, 2, "measured")] * has_actual
    for position, (colour, width, label) in enumerate(entries):
        left = _LEFT + 215 * position
        yield _line([f"{left},46", f"{left + 24},46"], colour, width)
        yield _text(left + 30, 50, label)


def _panel(
    name: str, top: int, fan: Trajectories, samples: Trajectories | None, actual: Trajectories | None
) -> Iterator[str]:
    values, shares = fan.values[name], fan.scenarios.probabilities
    band = _band(samples, name) if samples else []
    measured = list(actual.values[name]) if actual else []
    ticks = _value_ticks(np.vstack([values, *band, *measured]))
    frame = _Frame(top, ticks[0], ticks[-1], fan.timeline.steps)
    yield _text(_LEFT, top - 10, f"{name} [{fan.units[name]}]", 'font-weight="bold"')
    yield from _axes(frame, ticks, fan.timeline)
    if band:
        outline = " ".join(frame.points(band[0]) + frame.points(band[1])[::-1])
        yield f'<polygon points="{outline}" fill="{_PALE}"/>'
    darkest = min(0.8, 3 / len(shares) ** 0.5)
    for row, share in zip(values, shares / shares.max(), strict=True):
        yield _line(frame.points(row), _BLUE, 1, darkest * (0.35 + 0.65 * share))
    yield _line(frame.points(shares @ values), _INK, 2)
    yield from (_line(frame.points(row), _ORANGE, 2) for row in measured)


def _band(samples: Trajectories, name: str) -> list[Floats]:
    return [quantile(samples.values[name], samples.scenarios.probabilities, level) for level in (0.1, 0.9)]


def _axes(frame: _Frame, ticks: list[float], timeline: Timeline) -> Iterator[str]:
    for tick in ticks:
        yield _line([f"{x},{frame.y(tick):.1f}" for x in (_LEFT, _RIGHT)], _GRID, 1)
        yield _text(_LEFT - 8, frame.y(tick) + 4, f"{tick:.6g}", 'text-anchor="end"')
    length = timeline.steps * timeline.step
    seconds = next((each for each in _TICK_SECONDS if length <= 8 * each), DAY * ceil(length / DAY / 8))
    for step in range(0, timeline.steps + 1, ceil(seconds / timeline.step)):
        yield _line([f"{frame.x(step):.1f},{y}" for y in (frame.top, frame.top + _PLOT)], _GRID, 1)
        label = timeline.local(step).strftime("%a %H:%M" if seconds < DAY else "%d %b")
        yield _text(frame.x(step), frame.top + _PLOT + 18, label, 'text-anchor="middle"')


def _value_ticks(values: Floats) -> list[float]:
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-9 * max(abs(high), 1):
        high = low + max(abs(low), 1)
    power = 10.0 ** floor(log10((high - low) / 5))
    gap = next(power * each for each in (1, 2, 5, 10) if power * each * 6 >= high - low)
    return [gap * count for count in range(floor(low / gap), ceil(high / gap) + 1)]


def _line(points: list[str], colour: str, width: float, opacity: float = 1) -> str:
    style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-opacity="{opacity:.2f}"'
    return f'<polyline points="{" ".join(points)}" {style}/>'


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" fill="{_INK}" {style}>{escape(text)}</text>'
