"""The dimensions of a user's own model, by which its columns and rows are named."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from mesdsl.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    labels: np.ndarray  # numbers, times or texts, so that a worker needs no pandas
    steps: Ints | None = None  # on the time axis, each label's step in the whole model

    @classmethod
    def of(cls, name: str, index: "pd.Index", steps: Ints | None = None) -> "Axis":
        labels = index.to_numpy()
        if labels.dtype.kind not in "biufmM":
            labels = np.array([*map(text_of, index)], dtype=str)
        return cls(name, labels, steps)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def texts(self) -> list[str]:
        labels = self.labels.astype("datetime64[s]") if self.labels.dtype.kind == "M" else self.labels
        return list(map(str, labels))

    @cached_property
    def place_of_step(self) -> dict[int, int]:
        return {} if self.steps is None else {step: n for n, step in enumerate(self.steps.tolist())}


def text_of(label: object) -> str:
    return ",".join(map(str, label)) if isinstance(label, tuple) else str(label)


def has_labels(index: "pd.Index") -> bool:
    """Whether it is more than the numbering that pandas gives a plain list."""
    return index.name is not None or index.tolist() != list(range(len(index)))


def subscript(axes: Sequence[Axis], places: Sequence[int]) -> str:
    """`[wheat,2030]`, or nothing for a scalar."""
    texts = [axis.texts[place] for axis, place in zip(axes, places, strict=True)]
    return f"[{','.join(texts)}]" if texts else ""


def places_of(axes: Sequence[Axis], step: int, item: int) -> list[int]:
    """Along each axis, for an entry with this step and this item along all axes but time."""
    sizes = [len(axis) for axis in axes if axis.steps is None]
    others = iter(np.unravel_index(item % prod(sizes), sizes) if sizes else ())
    return [int(next(others)) if axis.steps is None else axis.place_of_step[step] for axis in axes]
