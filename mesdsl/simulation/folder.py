"""The folder of a simulation: who may write to it, and what may be replaced there."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mesdsl.errors import Span, fault
from mesdsl.files import check_is_folder, not_from_earlier, stored_object

SUMMARY = "simulation.json"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock for this process, and so lifts it however the process ends."""
    check_is_folder(folder)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        hint = "wait for it to end, or choose another folder"
        raise fault("another simulation is running in this folder", Span(str(folder)), hint) from None
    except OSError as error:
        raise fault(f"cannot write: {error.strerror or error}", Span(str(folder))) from error
    try:
        yield
    finally:
        lock.release()


def check_folder(folder: Path, controllers: Iterable[str]) -> None:
    """Results replace those of an earlier simulation, and nothing else."""
    check_is_folder(folder)
    earlier = stored_object(folder / SUMMARY).get("controllers")
    ours = [SUMMARY, *map("{}.csv".format, earlier)] if isinstance(earlier, dict) else []
    ours += [path.name.replace(".checkpoint.jsonl", ".csv") for path in folder.glob("*.checkpoint.jsonl")]
    for name in (SUMMARY, *map("{}.csv".format, controllers)):
        if (folder / name).exists() and name not in ours:
            raise not_from_earlier("simulation", folder / name)
