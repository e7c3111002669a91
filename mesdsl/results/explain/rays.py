"""Explains an unbounded program by a direction in which its cost falls for ever."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.errors import Diagnostic
from mesdsl.plant.graph import Instance
from mesdsl.plant.labels import quantity
from mesdsl.program.program import NONE, Block
from mesdsl.results.explain.names import Names, note
from mesdsl.results.explain.prober import Prober, Stack, earliest, last_step
from mesdsl.wording import listing

_HINT = "give one of them a largest flow, or check the prices and their signs"


def explain_ray(prober: Prober, names: Names) -> Iterator[list[Diagnostic]]:
    """Ever fuller explanations."""
    program = names.program
    for stack, movable in _candidates(names):
        if (ray := _ray(prober, stack.block, movable)) is not None:
            yield _describe(names, stack, ray)
            steps = np.tile(program.columns.step, len(stack.scenarios))
            yield _describe(names, stack, _earliest_ray(prober, stack, movable, steps))
            return


def _candidates(names: Names) -> Iterator[tuple[Stack, Bools]]:
    """Each scenario with its shared decisions held still, and then all together."""
    program = names.program
    unshared = ~np.isin(np.arange(len(program.columns)), program.shared)
    # Bounds and right-hand sides that are finite make no difference to a ray.
    ends = (program.lower, program.upper, program.row_lower, program.row_upper)
    seen = set()
    for scenario in np.flatnonzero(program.probabilities > 0).tolist():
        numbers = (program.cost.values[scenario], program.entries.values[scenario])
        key = hash(
            b"".join(a.tobytes() for a in (*numbers, *(np.isinf(end.values[scenario]) for end in ends)))
        )
        if key not in seen:
            seen.add(key)
            yield Stack.of(program, [scenario]), unshared
    if len(program.shared):
        yield (
            Stack.of(program, range(program.scenarios)),
            np.ones(program.scenarios * len(unshared), dtype=bool),
        )


def _earliest_ray(prober: Prober, stack: Stack, movable: Bools, steps: Ints) -> Floats:
    def ray_by(step: int) -> Floats | None:
        return _ray(prober, stack.block, movable & (steps <= step))

    ray = ray_by(earliest(lambda step: ray_by(step) is not None, last_step(stack.program)))
    assert ray is not None
    return ray


def _ray(prober: Prober, block: Block, movable: Bools) -> Floats | None:
    """The shortest direction that lowers the cost. It is extreme, so nothing moves that need not."""
    rising, falling = (np.flatnonzero(movable & np.isinf(end)) for end in (block.upper, block.lower))
    columns = np.concatenate([rising, falling])
    signs = np.repeat([1.0, -1.0], [len(rising), len(falling)])
    slopes = block.cost[columns] * signs
    if not (slopes < 0).any():
        return None
    moves = block.matrix[:, columns] @ sparse.diags_array(signs)
    cone = replace(
        block,
        lower=np.zeros(len(columns)),
        upper=np.full(len(columns), np.inf),
        matrix=sparse.csr_array(
            sparse.vstack([moves, sparse.csr_array(slopes[None] / np.abs(slopes).max())])
        ),
        row_lower=np.append(np.where(np.isinf(block.row_lower), -np.inf, 0.0), -np.inf),
        row_upper=np.append(np.where(np.isinf(block.row_upper), np.inf, 0.0), -1.0),
        integer=np.zeros(len(columns), dtype=bool),
        kinds=None if block.kinds is None else block.kinds[columns],
    )
    lengths = prober.minimise(cone, np.ones(len(columns)))
    if lengths is None:
        return None
    ray = np.bincount(columns, lengths * signs, len(block.cost))
    return ray / np.abs(ray).max()


def _describe(names: Names, stack: Stack, ray: Floats) -> list[Diagnostic]:
    program = names.program
    moving = np.flatnonzero(np.abs(ray) > 1e-9)
    columns = (moving % len(program.columns)).tolist()
    steps = program.columns.step[columns]
    alone = len(stack.scenarios) == 1
    place = names.when(
        min(steps[steps != NONE].tolist(), default=None), int(stack.scenarios[0]) if alone else None
    )
    opening = f"unbounded: the cost can fall without limit{place}"
    if names.plant is None:
        return [Diagnostic(f"{opening}, along {listing(list(dict.fromkeys(map(names.column, columns))))}")]
    moves: dict[Instance, dict[str, str]] = {}
    for column, change in zip(columns, ray[moving], strict=True):
        if (declared := names.declaration(column)) and declared[1].role != "helper":
            unit = replace(declared[1].unit, offset=0.0)
            text = f"{names.column(column)} by {'+' * bool(change > 0)}{quantity(change, unit)}"
            moves.setdefault(declared[0], {}).setdefault(names.column(column), text)
    saving = -float(stack.block.cost @ ray) / (program.probabilities[stack.scenarios[0]] if alone else 1.0)
    message = (
        f"{opening}, through {listing([instance.title for instance in moves])}: "
        f"each repeat of the changes below saves {saving:.6g} {names.plant.currency}".rstrip()
    )
    notes = [
        note(f"nothing limits a change of {listing(list(m.values()))}", i.span) for i, m in moves.items()
    ]
    return [Diagnostic(message, notes[0].span if notes else None, _HINT), *notes]
