"""Holds a program's first stage at values that are given in the names and units of a result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, InfeasibleError, UsageError, suggest
from mesdsl.program.feasibility import TOLERANCE
from mesdsl.program.program import NONE, Program
from mesdsl.results.entries import Entry
from mesdsl.wording import count, listing, quoted

FirstStage = Mapping[str, ArrayLike]


def with_decision(
    program: Program, entries: Sequence[Entry], decision: FirstStage, partial: bool = False
) -> Program:
    """With `partial`, what the decision leaves out stays free.

    Raises UsageError if it is malformed, and InfeasibleError if it passes a limit of some scenario.
    """
    _check_names(entries, decision)
    first = [replace(e, columns=e.columns[: e.first_steps]) for e in entries if e.first_steps]
    given = [(entry, _numbers(entry, decision[entry.name])) for entry in first if entry.name in decision]
    held = np.full(len(program.columns), np.nan)
    for entry, values in sorted(given, key=lambda pair: pair[0].per is not None):  # a share needs its size
        _hold(program, entry, values, held)
    is_open = np.isnan(held) & (program.lower.least() < program.upper.most())
    missing = [e.name for e in first if not e.per and is_open[e.columns[e.columns != NONE]].any()]
    if missing and not partial:
        hint = "add what is missing, or pass partial=True to have it optimised"
        raise UsageError(Diagnostic(f"the first stage lacks {quoted(missing)}", hint=hint))
    return held_at(program, held)


def held_at(program: Program, held: Floats) -> Program:
    """`held` has a value for each column, or NaN for one that keeps its bounds."""
    columns = np.flatnonzero(~np.isnan(held))
    values = np.tile(held[columns], (program.scenarios, 1))
    lower, upper = (end.with_values(columns, values) for end in (program.lower, program.upper))
    return replace(program, lower=lower, upper=upper)


def _check_names(entries: Sequence[Entry], decision: FirstStage) -> None:
    if not isinstance(decision, Mapping):
        message = f"the first stage is a dictionary of names and values, not {type(decision).__name__}"
        raise UsageError(Diagnostic(message, hint="pass a result's first_stage, or one like it"))
    if found := list(_bad_names(entries, decision)):
        raise UsageError(*found)


def _bad_names(entries: Sequence[Entry], decision: FirstStage) -> Iterator[Diagnostic]:
    is_first = {entry.name: bool(entry.first_steps) for entry in entries}
    first = [name for name in is_first if is_first[name]]
    choice = f"the first stage has {quoted(first) or 'no variable'}"
    for name in decision:
        if name not in is_first:
            yield Diagnostic(f"there is no variable '{name}'", hint=suggest(str(name), first) or choice)
        elif not is_first[name]:
            yield Diagnostic(f"'{name}' is not first stage: each scenario has its own", hint=choice)


def _numbers(entry: Entry, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(entry.in_order(given), dtype=float).ravel()
    except (TypeError, ValueError):
        unit = f", in {entry.unit}" if entry.unit not in ("", "ratio") else ""
        raise UsageError(Diagnostic(f"'{entry.name}' takes a list of plain numbers{unit}")) from None
    if len(values) != entry.first_steps:
        due = count(entry.first_steps, "first-stage value")
        raise UsageError(Diagnostic(f"'{entry.name}' has {due}, but got {len(values):,}"))
    values = np.where(np.isnan(values) & (entry.columns == NONE), 0.0, values)  # as linopy shows a mask
    for place in np.flatnonzero(~np.isfinite(values))[:1]:
        raise UsageError(Diagnostic(f"{_stated(entry, values, place)}, but a finite number is due"))
    for place in np.flatnonzero((values != 0) & (entry.columns == NONE))[:1]:
        raise UsageError(Diagnostic(f"{_stated(entry, values, place)}, but it is masked, so it must be 0"))
    return values


def _hold(program: Program, entry: Entry, values: Floats, held: Floats) -> None:
    """Writes the entry's columns into `held`, in the program's units and free of a solver's noise."""
    places = np.flatnonzero(entry.columns != NONE)
    columns = entry.columns[places]
    wanted = (values[places] * entry.scale + entry.offset) * _size(entry, held)
    noise, earlier = TOLERANCE * np.maximum(np.abs(wanted), 1), held[columns]
    for n in np.flatnonzero(np.abs(earlier - wanted) > noise)[:1]:
        message = f"{_stated(entry, values, places[n])}, but its size and its sized value say otherwise"
        raise UsageError(Diagnostic(message, hint=f"leave out '{entry.name}', or the sized value"))
    is_whole = program.integer[columns]
    for n in np.flatnonzero(is_whole & (np.abs(wanted - wanted.round()) > TOLERANCE))[:1]:
        raise UsageError(Diagnostic(f"{_stated(entry, values, places[n])}, but a whole number is due"))
    lower, upper = (end.take(columns).rows() for end in (program.lower, program.upper))
    is_outside = (wanted < lower - noise) | (wanted > upper + noise)
    for n in np.flatnonzero(is_outside.any(axis=0))[:1]:
        ends = (np.array([lower[:, n], upper[:, n]]) / (_size(entry, held) or 1) - entry.offset) / entry.scale
        raise _out_of_range(program, _stated(entry, values, places[n]), ends, is_outside[:, n])
    wanted = wanted.clip(lower.max(axis=0), upper.min(axis=0))
    held[columns] = np.where(np.isnan(earlier), np.where(is_whole, wanted.round(), wanted), earlier)


def _size(entry: Entry, held: Floats) -> float:
    """What a share is a share of, and 1 for any other entry."""
    size = entry.per.of(held[None]).item() if entry.per else 1.0
    if np.isnan(size):
        message = f"'{entry.name}' is a share of a size that is not given"
        raise UsageError(Diagnostic(message, hint="give the size too"))
    return size


def _out_of_range(
    program: Program, stated: str, ends: Floats, is_outside: np.ndarray
) -> UsageError | InfeasibleError:
    """`ends` holds each scenario's lower bound, and then each one's upper bound."""
    first = int(is_outside.argmax())
    message = f"{stated}, outside its range of {ends[0, first] + 0.0:.10g} to {ends[1, first] + 0.0:.10g}"
    if (ends == ends[:, :1]).all():
        return UsageError(Diagnostic(message))
    axis = program.scenario_axis
    names = [axis.texts[s] if axis else str(s + 1) for s in np.flatnonzero(is_outside)]
    hint = f"it is out of range in {count(len(names), 'scenario')}: {listing(names)}" if names[1:] else ""
    return InfeasibleError(Diagnostic(f"infeasible: {message} in scenario {names[0]}", hint=hint))


def _stated(entry: Entry, values: Floats, place: int) -> str:
    return f"{entry.name_at(int(place))} is {values[place]:.10g} {entry.unit.replace('ratio', '')}".rstrip()
