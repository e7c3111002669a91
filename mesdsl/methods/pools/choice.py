"""Opens the pool that a run's options ask for."""

from collections.abc import Callable
from typing import Any

from mesdsl.methods.pools.pool import InProcess, Pool
from mesdsl.methods.pools.processes import Processes
from mesdsl.methods.protocol import Run


def open_pool(factory: Callable[[], Any], run: Run, keys: int, light: bool) -> Pool:
    """`keys` is how many jobs can run side by side. `light` work is not worth a process."""
    options = run.options
    if options.scheduler:
        from mesdsl.methods.pools.cluster import Cluster

        return Cluster(factory, run.check, options.scheduler)
    if light and (options.workers or 1) == 1:
        return InProcess(factory, run.check)
    return Processes(factory, run.check, min(options.processes, keys))
