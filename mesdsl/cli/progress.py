"""One live line on a terminal while a solve or a simulation runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mesdsl.methods.protocol import Progress, relative_gap


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Display
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Display(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        line = display.add_task("building the model", total=None)
        yield lambda progress: display.update(line, description=_describe(progress))


@contextmanager
def step_progress() -> Iterator[Callable[[str, int, int, object], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Display

    with Display(console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        line = display.add_task("building the model", total=None)
        yield lambda name, done, total, _: display.update(line, description=name, completed=done, total=total)


def _describe(progress: Progress) -> str:
    parts = [progress.phase]
    if progress.primal_residual is not None:
        parts.append(f"iteration {progress.iteration}, residual {progress.primal_residual:.2g}")
    if progress.cost is not None:
        parts.append(f"cost {progress.cost:,.2f}")
    if progress.bound is not None:
        parts.append(f"bound {progress.bound:,.2f}")
    if progress.cost is not None and progress.bound is not None:
        parts.append(f"gap {relative_gap(progress.cost, progress.bound):.2%} (Ctrl-C keeps this schedule)")
    return "  ".join(parts)
