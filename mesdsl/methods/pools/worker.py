"""A local worker: reads jobs from standard input and writes results to standard output, both pickled."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import Any, BinaryIO

from mesdsl.errors import MesError
from mesdsl.methods.pools.pool import results_of


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a solver's own output cannot corrupt the results
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, orders), daemon=True).start()
    try:
        state = None
        while True:
            if callable(order := orders.get()):  # the factory of a pool that has taken this worker
                state = order()
                continue
            ticket, task, key, arguments = order
            for result in results_of(task(state, key, *arguments)):
                _send(results, ("result", ticket, result))
            _send(results, ("done", ticket, None))
    except BrokenPipeError:
        os._exit(0)
    except Exception as error:
        _send(results, ("failed", None, error if isinstance(error, MesError) else traceback.format_exc()))
        os._exit(1)


def _listen(stream: BinaryIO, orders: "queue.SimpleQueue[Any]") -> None:
    """The end of the input means that the parent has gone, and then even a running solve must stop."""
    try:
        while True:
            orders.put(pickle.load(stream))
    except (EOFError, OSError, pickle.UnpicklingError):
        pass
    except Exception:
        traceback.print_exc()  # an order that does not load, such as a task from a module that is missing
    finally:
        os._exit(0)


def _send(stream: BinaryIO, message: tuple[str, Any, Any]) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()
