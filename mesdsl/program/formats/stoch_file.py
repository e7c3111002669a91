"""The stoch file: independent sources of chance, each with its outcomes."""

from dataclasses import dataclass, field
from pathlib import Path

from mesdsl.program.formats.core_file import VALUED_BOUNDS, Core, Element, Kind
from mesdsl.program.formats.records import Names, Record, Section, Warn, is_number, parse_file
from mesdsl.program.formats.time_file import Stages
from mesdsl.program.program import NONE

_KEYWORDS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_MODES = ("REPLACE", "ADD", "MULTIPLY")

Changes = dict[Element, float]


@dataclass(frozen=True)
class Outcome:
    record: Record
    probability: float
    stage: int | None  # in which it becomes known, if the file says
    parent: int = NONE  # the earlier outcome from which it takes the values that it does not give
    changes: Changes = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """One INDEP element, one block, or the tree of all SCENARIOS."""

    title: str
    mode: str  # how a value acts on that of the core
    is_tree: bool = False
    outcomes: list[Outcome] = field(default_factory=list)


def read_sources(path: Path, core: Core, stages: Stages, warn: Warn) -> list[Source]:
    def parse(sections: list[Section], warn: Warn) -> list[Source]:
        return _StochParser(core, stages, warn).parse(sections)

    return parse_file(path, _KEYWORDS, parse, warn)


class _StochParser:
    def __init__(self, core: Core, stages: Stages, warn: Warn) -> None:
        self.core, self.stages, self.warn = core, stages, warn
        self.sources: dict[object, Source] = {}
        self.scenarios = Names("scenario")
        self.mode = "REPLACE"
        self.warned: set[str] = set()

    def parse(self, sections: list[Section]) -> list[Source]:
        for section in sections:
            if section.keyword in ("STOCH", "NAME"):
                if section.records:
                    raise section.records[0].fault("expected INDEP, BLOCKS or SCENARIOS before this line")
                continue
            self.mode = _mode(section.header)
            if section.keyword == "INDEP":
                for record in section.records:
                    self._independent(record)
            else:
                self._groups(section)
        return list(self.sources.values())

    def _independent(self, record: Record) -> None:
        fields = record.fields
        size = self._bound_size(record) or 3
        record.expect("two names, a value, a period (optional) and a probability", size + 1, size + 2)
        changes = self._changes(record, size)
        stage = self._period(record, size) if len(fields) == size + 2 else None
        source = self._source(tuple(changes), f"'{' '.join(fields[: size - 1])}'", record)
        source.outcomes.append(Outcome(record, _probability(record, -1), stage, changes=changes))

    def _groups(self, section: Section) -> None:
        """BLOCKS and SCENARIOS: a line that opens an outcome, then that outcome's values."""
        code, open_outcome = ("BL", self._block) if section.keyword == "BLOCKS" else ("SC", self._scenario)
        outcome = None
        for record in section.records:
            if record.fields[0].upper() == code and not self._is_entry(record):
                outcome = open_outcome(record)
                continue
            if outcome is None:
                raise record.fault(f"expected a line that starts with {code} before any values")
            counts = (size,) if (size := self._bound_size(record)) else (3, 5)
            record.expect("a column or vector, then one or two pairs of name and value", *counts)
            for element, value in self._changes(record, len(record.fields)).items():
                if (earlier := outcome.changes.setdefault(element, value)) != value:
                    raise record.fault(f"an earlier line gives this place the value {earlier:g}")

    def _block(self, record: Record) -> Outcome:
        record.expect("BL, a block, a period and a probability", 3, 4)
        source = self._source(record.fields[1], f"the block '{record.fields[1]}'", record)
        stage = self._period(record, 2) if len(record.fields) == 4 else None
        source.outcomes.append(
            Outcome(record, _probability(record, -1), stage, 0 if source.outcomes else NONE)
        )
        return source.outcomes[-1]

    def _scenario(self, record: Record) -> Outcome:
        counts = (4, 5) if len(self.stages.periods) <= 2 else (5,)
        record.expect("SC, a scenario, its parent, a probability and a period", *counts)
        name = record.fields[2]
        from_core = name.strip("'\"").upper() == "ROOT" and name not in self.scenarios.numbers
        parent = NONE if from_core else self.scenarios.find(record, 2)
        self.scenarios.add(record, 1)
        stage = self._period(record, 4) if len(record.fields) == 5 else None
        source = self._source(None, "the scenarios", record)
        source.outcomes.append(Outcome(record, _probability(record, 3), stage, parent))
        return source.outcomes[-1]

    def _source(self, key: object, title: str, record: Record) -> Source:
        source = self.sources.setdefault(key, Source(title, self.mode, is_tree=key is None))
        if source.mode != self.mode:
            raise record.fault(f"{title} cannot be under both {source.mode} and {self.mode}")
        return source

    def _period(self, record: Record, field: int) -> int:
        periods, name = self.stages.periods, record.fields[field]
        if len(periods) == 2 and periods.get(name) is None and not is_number(name):
            self._warn_once(record, field, f"the time file has no period '{name}'; its second is taken")
            return 1
        return periods.find(record, field)

    def _is_entry(self, record: Record) -> bool:
        """Whether a line starts with a column and a row, though the column be called SC or UP."""
        fields, core = record.fields, self.core
        named = len(fields) > 2 and fields[0] in core.columns.numbers and fields[1] in core.rows.numbers
        return named and is_number(fields[2])

    def _bound_size(self, record: Record) -> int:
        """How many fields a random bound takes, up to its value; 0 if the line is something else."""
        fields = record.fields
        if fields[0].upper() not in VALUED_BOUNDS or len(fields) < 3 or self._is_entry(record):
            return 0
        return 3 if is_number(fields[2]) and self.core.columns.get(fields[1]) is not None else 4

    def _changes(self, record: Record, size: int) -> Changes:
        """The values in the first `size` fields."""
        core = self.core
        if self._bound_size(record):
            column, code = core.columns.find(record, size - 2), record.fields[0].upper()
            if code == "SC" or column in core.semicontinuous:
                raise record.fault("random semi-continuous bounds are not supported")
            places = [(Element(kind, column=column), size - 1) for kind in VALUED_BOUNDS[code]]
        else:
            kind, column = self._vector(record)
            places = [(Element(kind, core.rows.find(record, at), column), at + 1) for at in range(1, size, 2)]
        if self.mode != "REPLACE":
            return {element: record.number(at) for element, at in places}
        return {element: core.read_value(element, record, at) for element, at in places}

    def _vector(self, record: Record) -> tuple[Kind, int]:
        """What the first field names: a column, the right-hand side or the ranges."""
        core, name = self.core, record.fields[0]
        if name in core.columns.numbers:
            return Kind.ENTRY, core.columns.numbers[name]
        for keyword, kind in (("RHS", Kind.RHS), ("RANGES", Kind.RANGE)):
            if name.upper() == core.vectors.get(keyword, "").upper():
                return kind, NONE
        if core.columns.get(name) is None:
            if name.upper().startswith(("RHS", "RIGHT")):
                return Kind.RHS, NONE
            if name.upper().startswith(("RANGE", "RNG")):
                return Kind.RANGE, NONE
            if "RHS" not in core.vectors:
                self._warn_once(record, 0, f"'{name}' is no column, so it is taken as the right-hand side")
                return Kind.RHS, NONE
        return Kind.ENTRY, core.columns.find(record, 0)

    def _warn_once(self, record: Record, field: int, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            self.warn(record.warning(message, field))


def _mode(header: Record) -> str:
    mode = "REPLACE"
    for at, word in enumerate(header.fields[1:], start=1):
        if word.upper() in _MODES:
            mode = word.upper()
        elif word.upper() != "DISCRETE":
            hint = "only DISCRETE distributions are read, with REPLACE, ADD or MULTIPLY"
            raise header.fault(f"'{word}' is not supported", at, hint)
    return mode


def _probability(record: Record, field: int) -> float:
    probability = record.number(field)
    if not 0 <= probability <= 1:
        raise record.fault(f"a probability must lie between 0 and 1, not at {probability:g}", field)
    return probability
