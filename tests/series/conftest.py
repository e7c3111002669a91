"""Fixtures that write a synthetic data file and read it back."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import pytest

from mesdsl.errors import Diagnostic, InputError
from mesdsl.series.measurements.reader import Measured, ReadOptions, read_table
from mesdsl.series.time.timeline import Timeline


@dataclass
class DataFile:
    """Content of None stands for what is already at `path`."""

    path: Path
    zone: tzinfo = UTC

    def read(self, content: str | bytes | None, *, scenarios: bool = False, **options: str) -> Measured:
        if content is not None:
            self.path = self.path.with_stem(self.path.stem + "x")  # two writes may share an mtime
            self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(self.path, ReadOptions(**options), zone=self.zone, scenarios=scenarios)

    def timeline(self, start: str, steps: int, minutes: int = 60) -> Timeline:
        moment = datetime.fromisoformat(start).replace(tzinfo=UTC)
        return Timeline(int(moment.timestamp()), 60 * minutes, steps, self.zone)

    def values(self, content, start: str, steps: int, minutes: int = 60, **options) -> list[float]:
        """The first column over `steps` steps from `start`, which is in UTC."""
        return self.read(content, **options).on(self.timeline(start, steps, minutes))[0].round(9).tolist()

    def refusal(self, content, start: str = "2024-03-13", steps: int = 2, **options) -> Diagnostic:
        with pytest.raises(InputError) as caught:
            self.values(content, start, steps, **options)
        (diagnostic,) = caught.value.diagnostics
        assert diagnostic.span.file == str(self.path)
        return diagnostic


@pytest.fixture
def data(tmp_path: Path) -> DataFile:
    return DataFile(tmp_path / "data.csv")
