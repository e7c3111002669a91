"""Keeps what has been worked out about a table for as long as the table itself is kept."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")
_MOST_RESULTS = 2_000  # an editor asks for other options at every key


class Memo(dict[Hashable, Any]):
    """Results by what they were worked out from. A table that is sent to a worker leaves them behind."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()


def remembered(work: Callable[_P, _T]) -> Callable[_P, _T]:
    """Caches a function's results in the `memo` of its first argument.

    A plant often reads several columns of one table, which share most of the work. Unlike a global cache,
    this one holds on to no table that has been replaced.
    """

    @wraps(work)
    def recall(*arguments: _P.args, **options: _P.kwargs) -> _T:
        owner: Any = arguments[0]
        memo, key = owner.memo, (work, *arguments, *options.items())
        try:
            return memo[key]
        except KeyError:
            pass
        if len(memo) >= _MOST_RESULTS:
            memo.clear()
        memo[key] = result = work(*arguments, **options)
        return result

    return recall
