"""The `horizon` block."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from zoneinfo import available_timezones

from mesdsl import limits
from mesdsl.errors import fault, suggest
from mesdsl.mistakes import Mistake, Skipped, located
from mesdsl.plant.evaluation.evaluator import Evaluator
from mesdsl.plant.evaluation.settings import constant_of, settings_of, text_of
from mesdsl.series.time.timeline import DAY, Timeline, parse_zone
from mesdsl.syntax import tree

EXAMPLE = "horizon { length = 24 h, step = 15 min }"


def read_horizon(
    block: tree.Settings, scope: Evaluator, data_start: Callable[[tzinfo], int | None]
) -> Timeline:
    """`data_start` gives the first instant that all the data covers."""
    report = scope.report
    faults = report.faults
    given = settings_of("horizon", block.arguments, ("length", "step", "start", "zone"), report)
    seconds = {}
    for name in ("length", "step"):
        with report.catching(block.span):
            if name in given:
                seconds[name] = _seconds(name, given[name], scope)
            elif report.faults == faults:
                raise fault(f"the horizon needs a {name}", block.span, f"write {EXAMPLE}")
    zone = _zone(given["zone"]) if "zone" in given else UTC
    start = _start(given["start"], zone) if "start" in given else data_start(zone)
    if len(seconds) < 2:
        raise Skipped
    if start is None:
        start = int(datetime(2000, 1, 1, tzinfo=zone).timestamp())
    steps, rest = divmod(seconds["length"], seconds["step"])
    if rest:
        raise fault(
            f"the length is not a whole number of steps of {given['step'].source}", given["length"].span
        )
    if steps > limits.STEPS:
        raise fault(f"{steps:,} steps are more than the limit of {limits.STEPS:,}", given["length"].span)
    if seconds["length"] > limits.YEARS * 366 * DAY:
        raise fault(f"the horizon is longer than the limit of {limits.YEARS} years", given["length"].span)
    return Timeline(start, seconds["step"], steps, zone)


def _seconds(name: str, node: tree.Expression, scope: Evaluator) -> int:
    seconds = min(3600 * constant_of(name, node, "h", scope), 1e18)
    if seconds < 0.5 or abs(seconds - round(seconds)) > 1e-3:
        raise fault(f"the {name} must be a positive, whole number of seconds", node.span)
    return round(seconds)


def _zone(node: tree.Expression) -> tzinfo:
    text = text_of("zone", node)
    if zone := parse_zone(text):
        return zone
    hint = suggest(text, sorted(available_timezones())) or 'write it like "Europe/Berlin" or "+01:00"'
    raise fault(f"unknown time zone '{text}'", node.span, hint)


def _start(node: tree.Expression, zone: tzinfo) -> int:
    with located(node.span):
        return instant(text_of("start", node), zone)


def instant(time: str | datetime, zone: tzinfo) -> int:
    """Seconds since 1970-01-01T00:00Z. A time without an offset is in `zone`."""
    text = str(time)
    try:
        start = datetime.fromisoformat(text)
        if not 1900 <= start.year < 8000:
            raise ValueError(text)
    except ValueError:
        raise Mistake(f"cannot read the time '{text}'", 'write it like "2024-03-31 06:00"') from None
    if start.tzinfo is None:
        start = start.replace(tzinfo=zone)
        if start.utcoffset() != start.replace(fold=1).utcoffset():
            raise Mistake(
                f"the clocks change at {text} in {zone}, so that time comes twice or never",
                f'add the offset from UTC: "{start.isoformat(timespec="minutes")}"',
            )
    return int(start.timestamp())
