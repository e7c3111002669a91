"""What a kind of connector provides (`Plugin`), and all that it may ask of the service (`Link`).

A connector only speaks its protocol. Units, scaling, ages, limits, alarms and retries are the link's work.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from math import ceil, floor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from mesdsl.service.connectors.settings import ConnectorSettings
from mesdsl.service.records import Action, Alarm, Written

if TYPE_CHECKING:
    import pandas as pd


class ConnectorError(Exception):
    """A failure that was foreseen. Its text is shown to the operator as it is, without any secret."""


@dataclass(frozen=True)
class Sample:
    """One value as the outside system gave it, before any scaling."""

    value: Written
    unit: str | None = None  # if the source states one; the configured unit takes precedence
    time: float | None = None  # when the source measured it, in seconds since 1970; by default now
    fault: str | None = None  # why its quality is not good, such as a bad status code


@dataclass(frozen=True)
class Need:
    """The times, in seconds since 1970, for which the plant can use rows of a table now."""

    start: int  # where the history that forecasts learn from begins; the present step if none is needed
    end: int  # where the horizon ends
    stored_until: int | None  # where the stored rows end; None if there are none


@dataclass(frozen=True)
class Outlook:
    """What the service has to tell at one moment. Ask for a new one each time; never keep or queue it."""

    plant: str  # its name
    action: Action  # the advice for the present step, in the units of results
    # The numbers to write now, by control: in the outside unit, scaled, and within their limits. It is empty
    # unless `write` is true, and it lacks each control that the action leaves to local control.
    setpoints: Mapping[str, float]
    times: Sequence[int]  # the starts of the plan's steps, from the present one on
    plan: Mapping[str, Sequence[float]]  # the values of each control and level in those steps
    units: Mapping[str, str]  # of every control and level; `on/off` for a binary one
    alarms: Sequence[Alarm]
    controls: Sequence[str] = ()  # the names in `units` that are not levels
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the numbers in `setpoints`

    def whole_setpoint(self, name: str) -> int:
        """A set point for an outside name that takes only whole numbers. Rounding never passes a limit."""
        low, high = self.limits[name]
        least, most = ceil(low - 1e-9), floor(high + 1e-9)
        if least > most:
            raise ConnectorError(f"no whole number lies between {low:g} and {high:g}; give it a `scale`")
        return min(max(round(self.setpoints[name]), least), most)


class Link(Protocol):
    """The service as one connector sees it. Its methods may be called from any thread."""

    name: str  # the connector's
    stop: threading.Event  # set when the connector must return
    is_dry_run: bool  # if so, fetch and deliver as usual, but send nothing out
    zone: tzinfo  # the plant's
    folder: Path  # for the connector's own files, such as a cache; it may not exist yet

    def now(self) -> float:
        """The service's time, in seconds since 1970."""

    def path(self, name: str) -> Path:
        """A file that the configuration names."""

    def deliver(self, samples: Mapping[str, Sample]) -> None:
        """Hands in readings, by their keys in `readings`. An unusable one is reported, and does not raise."""

    def deliver_rows(self, name: str, rows: "bytes | pd.DataFrame", /) -> None:
        """Merges rows into the table or column whose key in `tables` is `name`.

        Bytes are a document in any format that `read` takes. A frame has the starts of its intervals as its
        index, with a zone; their ends in a column `end`, unless they are evenly spaced; and values in columns
        headed like `price [EUR/MWh]`. If there are several, the feed's `column` or else the plant's chooses.
        The feed's unit and scaling apply to both. NaN is a gap.

        If the rows cannot be used, nothing changes and this raises ConnectorError with the cause.
        """

    def need(self, name: str) -> Need:
        """What to fetch for a key in `tables`."""

    def succeeded(self, subject: str = "") -> None:
        """Notes that an exchange worked, and ends the trouble with this subject."""

    def failed(self, message: str, subject: str = "") -> None:
        """Raises the connector's alarm. The subject is the name concerned, or empty for the connection."""

    def outlook(self) -> Outlook:
        """The set points, the plan and the alarms as they are now."""

    def wait(self, seconds: float) -> None:
        """Returns after this long, or sooner if the outlook may have changed or `stop` is set."""


class Plugin(Protocol):
    """The module of one kind. It imports its library only within `run`, so that settings check without it."""

    Settings: type[ConnectorSettings]

    def run(self, settings: Any, link: Link) -> None:
        """Works, in a thread of its own, until `link.stop` is set. `settings` is of this module's class.

        If it raises, the alarm says why, and it is run again after a pause that grows up to a minute.
        """
