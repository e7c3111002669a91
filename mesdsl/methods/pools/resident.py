"""What lives and runs on a dask worker."""

import hashlib
import pickle
import threading
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mesdsl.methods.pools.pool import results_of

Message = tuple[str, int, Any]  # "result", "done" or "failed"; the ticket; the content


def code_digest(package: Path) -> str:
    """A short hash of a package's Python files, which is the same wherever and however they are installed."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        source = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:12]


# Identifies the code that this process runs. It is worked out on import, in the module that every task needs,
# so a worker that was upgraded after its first task but not restarted does not pass for a new one.
BUILD = f"{version('mesdsl')} (code {code_digest(Path(__file__).parents[2])})"


class Resident:
    """Holds one state. As the value of a future, it is freed when its client leaves, however that happens."""

    def __init__(self, factory: bytes) -> None:
        self.factory, self.lock = factory, threading.Lock()
        self.state: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Dask may spill or move a value. Live solvers cannot follow, but they are only a cache."""
        return Resident, (self.factory,)


def work(resident: Resident, orders: bytes) -> bytes:
    """Both ways go as bytes, so that dask neither looks into them nor makes their arrays read-only."""
    messages: list[Message] = []
    with resident.lock:
        try:
            if resident.state is None:
                resident.state = pickle.loads(resident.factory)()
            for ticket, task, key, arguments in pickle.loads(orders):
                results = results_of(task(resident.state, key, *arguments))
                messages += [*(("result", ticket, result) for result in results), ("done", ticket, None)]
        except Exception:
            messages.append(("failed", -1, traceback.format_exc()))
    return pickle.dumps(messages, pickle.HIGHEST_PROTOCOL)
