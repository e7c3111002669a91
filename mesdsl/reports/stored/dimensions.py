"""Results of a user's own model, whose variables have dimensions of their own in place of steps."""

from itertools import product
from typing import Any

import numpy as np


def value_by_value(content: dict[str, Any]) -> dict[str, Any]:
    """With a name for each value, such as `sold[wheat]`, as a program from SMPS has.

    What does not fit its dimensions is left as it is, for the schema to judge.
    """
    try:
        names = {name: _names(name, axes) for name, axes in content["dimensions"].items()}
        parts = {"units": {each: "" for own in names.values() for each in own}}
        return content | parts | {key: _apart(content[key], names) for key in ("first_stage", "values")}
    except (AttributeError, KeyError, TypeError, ValueError):
        return content


def _names(name: str, axes: dict[str, list[str]]) -> list[str]:
    return [f"{name}[{','.join(labels)}]" if labels else name for labels in product(*axes.values())]


def _apart(arrays: dict[str, Any], names: dict[str, list[str]]) -> dict[str, Any]:
    return {
        each: values[..., None].tolist()
        for name, array in arrays.items()
        for each, values in zip(names[name], np.transpose(array), strict=True)
    }
