"""The time by which the service plans."""

import threading
import time
from dataclasses import dataclass, field

_LONGEST_SLEEP = 1.0  # seconds; the system's time may be set, or the machine suspended, during a sleep


@dataclass(frozen=True)
class Clock:
    """The system's time; or, from `start` on, one that runs `speed` times as fast."""

    start: float | None = None
    speed: float = 1.0
    _began: float = field(default_factory=time.monotonic)

    def now(self) -> float:
        """Seconds since 1970-01-01T00:00Z."""
        return (
            time.time() if self.start is None else self.start + self.speed * (time.monotonic() - self._began)
        )

    def wait(self, until: float, wake: threading.Event) -> None:
        """Returns at that time or when the event is set, and perhaps sooner."""
        wake.wait(min(max((until - self.now()) / self.speed, 0), _LONGEST_SLEEP))
