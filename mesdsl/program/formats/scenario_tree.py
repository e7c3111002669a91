"""Every combination of the outcomes of a stoch file, as a tree of scenarios."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.program.formats.core_file import Core, Element
from mesdsl.program.formats.records import Warn
from mesdsl.program.formats.stoch_file import Source
from mesdsl.program.formats.time_file import Stages
from mesdsl.program.program import NONE

MAX_SCENARIOS = 100_000
_ROUNDING = 1e-9  # probabilities this far from summing to one need no word
_NEARLY = 0.02


@dataclass(frozen=True)
class ScenarioTree:
    probabilities: Floats
    leaders: Ints  # scenario x stage: the first scenario of the node
    values: dict[Element, Floats]  # each random number, by scenario


def scenario_tree(sources: list[Source], core: Core, stages: Stages, warn: Warn) -> ScenarioTree:
    count = _count(sources)
    _refuse_overlaps(sources)
    probabilities = np.ones(count)
    leaders = np.zeros((count, len(stages.periods)), np.int64)
    values: dict[Element, Floats] = {}
    stride = count
    for source in sources:
        stride //= len(source.outcomes)
        chosen = np.arange(count) // stride % len(source.outcomes)
        own_leaders, own_values = _leaders(source, stages), _values(source)
        probabilities *= _probabilities(source, warn)[chosen]
        # A scenario's number has one digit for each source, and so has that of its leader.
        leaders += stride * own_leaders[chosen]
        for element, given in own_values.items():
            before = values.get(element, np.full(count, core.value(element)))
            values[element] = _apply(source.mode, before, given[chosen])
        _warn_of_early_values(source, own_values, own_leaders, core, stages, warn)
    return ScenarioTree(probabilities, leaders, values)


def _count(sources: list[Source]) -> int:
    total, count = math.prod(len(source.outcomes) for source in sources), 1
    for source in sources:
        count *= len(source.outcomes)
        if count > MAX_SCENARIOS:
            shown = f"{total:,}" if total < 10**12 else f"about {Decimal(total):.1e}"
            raise source.outcomes[0].record.fault(
                f"the file describes {shown} scenarios, and the limit is {MAX_SCENARIOS:,}",
                hint="draw a sample, and write it as a SCENARIOS section",
            )
    return count


def _refuse_overlaps(sources: list[Source]) -> None:
    """Two sources may act on one number only where their order does not matter."""
    owners: dict[Element, Source] = {}
    for source in sources:
        for outcome in source.outcomes:
            for element in outcome.changes:
                owner = owners.setdefault(element, source)
                if owner is not source and (source.mode == "REPLACE" or source.mode != owner.mode):
                    raise outcome.record.fault(f"{source.title} and {owner.title} set the same number")


def _probabilities(source: Source, warn: Warn) -> Floats:
    probabilities = [outcome.probability for outcome in source.outcomes]
    total, record = math.fsum(probabilities), source.outcomes[0].record
    message = f"the probabilities of {source.title} sum to {total:.10g}"
    if abs(total - 1) > _NEARLY:
        hint = "a scenario's probability is that of its whole path" if source.is_tree else ""
        raise record.fault(f"{message}, not to 1", hint=hint)
    if abs(total - 1) > _ROUNDING:
        warn(record.warning(f"{message}; they are scaled to sum to 1"))
    return np.array(probabilities) / total


def _leaders(source: Source, stages: Stages) -> Ints:
    """Outcome x stage: the first outcome that cannot yet be told from this one."""
    count = len(source.outcomes)
    leaders = np.tile(np.arange(count)[:, None], len(stages.periods))
    if not source.is_tree:
        leaders[:, : _stage_known(source, stages)] = 0
        return leaders
    on_core_path: dict[int, int] = {}  # by stage
    for number, outcome in enumerate(source.outcomes):
        for stage in range(outcome.stage or 1):
            from_core = outcome.parent == NONE
            leaders[number, stage] = (
                on_core_path.setdefault(stage, number) if from_core else leaders[outcome.parent, stage]
            )
    return leaders


def _stage_known(source: Source, stages: Stages) -> int:
    """The stage in which a block or element is drawn: never the first, which all scenarios share."""
    stated = [(outcome.stage, outcome.record) for outcome in source.outcomes if outcome.stage is not None]
    for stage, record in stated:
        if stage != stated[0][0]:
            raise record.fault(f"{source.title} is given two periods")
    needed = (stages.of(element) for outcome in source.outcomes for element in outcome.changes)
    return max(1, stated[0][0] if stated else min(needed, default=1))


def _values(source: Source) -> dict[Element, Floats]:
    """Each element's value by outcome, or NaN where the core's stands."""
    places: dict[Element, int] = {}
    own = [[places.setdefault(each, len(places)) for each in outcome.changes] for outcome in source.outcomes]
    table = np.full((len(source.outcomes), len(places)), np.nan)
    for number, outcome in enumerate(source.outcomes):
        if outcome.parent != NONE:
            table[number] = table[outcome.parent]
        table[number, own[number]] = list(outcome.changes.values())
    return dict(zip(places, table.T, strict=True))


def _apply(mode: str, before: Floats, given: Floats) -> Floats:
    after = given
    if mode != "REPLACE":
        start = np.where(np.isnan(before), 0.0, before)  # a range that the core lacks
        after = start + given if mode == "ADD" else np.where(given == 0, 0.0, start) * given
    return np.where(np.isnan(given), before, after)


def _warn_of_early_values(
    source: Source, values: dict[Element, Floats], leaders: Ints, core: Core, stages: Stages, warn: Warn
) -> None:
    """A number that differs within a node has a meaning, but is often a slip in a period's name."""
    for element, given in values.items():
        stage = stages.of(element)
        after = _apply(source.mode, np.full(len(given), core.value(element)), given)
        led = after[leaders[:, stage]]
        differs = (after != led) & ~(np.isnan(after) & np.isnan(led))
        if differs.any():
            period = list(stages.periods.numbers)[stage]
            message = f"this changes a number of the period '{period}', but is not known until later"
            hint = "the decisions of that period will have to suit each of its values"
            warn(source.outcomes[int(np.argmax(differs))].record.warning(message, hint=hint))
            return
