"""A controller's steps so far, from which an interrupted simulation goes on."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mesdsl.errors import Span, fault
from mesdsl.files import replacing
from mesdsl.simulation.record import Event, Orders, Step

FORMAT = 2
_FINGERPRINTED_PROGRAM = 1  # the format whose fingerprint no later forecast or library can reproduce
_AFRESH = "delete it to start afresh"


@dataclass(frozen=True)
class Checkpoint:
    """A line of JSON that says which run this is, and one more for each step that is done."""

    path: Path
    fingerprint: str
    steps: int

    def check(self, resume: bool, is_of_this_run: Callable[[Sequence[Step]], bool]) -> None:
        """Refuses to mix two runs, or to throw an unfinished one away."""
        if not self.path.exists():
            return
        header, lines = self._read()
        if not resume:
            if 0 < len(lines) < header["steps"]:
                message = f"an unfinished run has left {len(lines)} of its {header['steps']} steps here"
                raise fault(message, Span(str(self.path)), f"add --resume, or {_AFRESH}")
            return
        steps, _ = self._parsed(lines)
        if header["format"] == _FINGERPRINTED_PROGRAM:
            fits = header["steps"] == self.steps >= len(steps) and is_of_this_run(steps)
        else:
            fits = (header["format"], header.get("fingerprint")) == (FORMAT, self.fingerprint)
        if not fits:
            message = "this checkpoint is of another plant, data, options or version"
            raise fault(message, Span(str(self.path)), f"repeat the command that began it, or {_AFRESH}")

    def open(self, resume: bool) -> tuple[list[Step], Orders | None]:
        """The steps that are done, and the orders that were being followed."""
        lines = self._read()[1] if resume and self.path.exists() else []
        header = json.dumps({"format": FORMAT, "fingerprint": self.fingerprint, "steps": self.steps})
        done = self._parsed(lines)
        with replacing(self.path) as (draft,):
            draft.write_bytes(b"".join(line + b"\n" for line in (header.encode(), *lines)))
        return done

    def add(self, step: Step, new_orders: Orders | None) -> None:
        events, plan = list(map(asdict, step.events)), new_orders and vars(new_orders)
        record = json.dumps({**vars(step), "events": events, "plan": plan}, default=np.ndarray.tolist)
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(record + "\n")
        except OSError as error:
            raise fault(f"cannot write: {error.strerror or error}", Span(str(self.path))) from error

    def _read(self) -> tuple[dict[str, Any], list[bytes]]:
        try:
            first, *lines = self.path.read_bytes().split(b"\n")[:-1]  # a line without its end was cut short
            header = json.loads(first)
            return {**header, "format": header["format"], "steps": int(header["steps"])}, lines
        except (OSError, KeyError, TypeError, ValueError):
            raise fault("this is not a checkpoint, so it is left alone", Span(str(self.path))) from None

    def _parsed(self, lines: list[bytes]) -> tuple[list[Step], Orders | None]:
        steps, orders = list[Step](), None
        try:
            for record in map(json.loads, lines):
                if (plan := record.pop("plan")) is not None:
                    orders = Orders(plan["start"], {k: np.array(v) for k, v in plan["controls"].items()})
                step = Step(**record | {"events": tuple(Event(**e) for e in record["events"])})
                if steps and step.time != steps[-1].state["time"]:
                    raise ValueError("a step is missing, or counted twice")
                steps.append(step)
        except (AttributeError, KeyError, TypeError, ValueError):
            hint = f"delete this line and all after it, or {_AFRESH}"
            raise fault("this checkpoint is damaged", Span(str(self.path), len(steps) + 2), hint) from None
        return steps, orders
