"""What the three SMPS files have in common: encodings, sections, fields and numbers."""

import codecs
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from mesdsl.errors import Code, Diagnostic, InputError, Span, fault, suggest
from mesdsl.wording import plural

INFINITY = 1e30  # how MPS spells it
Warn = Callable[[Diagnostic], None]
Parsed = TypeVar("Parsed")

_INFINITE_FROM = 1e20
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_TRAILING_COMMENT = re.compile(r"\s[$*](\s.*)?$")
_FIELD_EDGES = (0, 4, 14, 24, 39, 49, 72)  # of the fixed layout; a card number may follow
_COMMENT_STARTS = (14, 39)  # where a $ makes the rest of a fixed line a comment
_ENDS = ("ENDATA", "ENDDATA")
_UNSUPPORTED = (
    *("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS", "ARCS"),
    *("NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC"),
)


@dataclass(frozen=True, slots=True)
class Record:
    """One line, split into fields."""

    file: str
    line: int
    text: str
    fields: list[str]

    def span(self, field: int = 0) -> Span:
        start = end = 0
        for word in self.fields[: field % len(self.fields) + 1]:
            start = self.text.find(word, end)
            end = start + len(word)
        return Span(self.file, self.line, start + 1, end - start, self.text)

    def fault(self, message: str, field: int = 0, hint: str = "") -> InputError:
        return fault(message, self.span(field), hint)

    def warning(self, message: str, field: int = 0, hint: str = "") -> Diagnostic:
        return Diagnostic(message, self.span(field), hint, "warning", Code.DATA)

    def expect(self, layout: str, *counts: int) -> None:
        if len(self.fields) not in counts:
            found = f"{len(self.fields)} {plural('field', len(self.fields))}"
            raise self.fault(f"expected {layout}, but found {found}")

    def limit(self, field: int) -> float:
        """A number that may be infinite."""
        word = self.fields[field]
        if not is_number(word):
            hint = "write a decimal point, and no separator of thousands" if "," in word else ""
            raise self.fault(f"expected a number, but found '{word}'", field, hint)
        value = float(word.lower().replace("d", "e"))
        return value if abs(value) < _INFINITE_FROM else math.copysign(math.inf, value)

    def number(self, field: int) -> float:
        value = self.limit(field)
        if math.isinf(value):
            raise self.fault(f"this number must be smaller than {_INFINITE_FROM:g} in size", field)
        return value


@dataclass(frozen=True)
class Section:
    keyword: str
    header: Record
    records: list[Record]


class Names:
    """The rows, the columns or the periods, numbered in their order."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.numbers: dict[str, int] = {}
        self._any_case: dict[str, int | None] = {}  # None where two names differ in case alone

    def __len__(self) -> int:
        return len(self.numbers)

    def add(self, record: Record, field: int) -> int:
        name = record.fields[field]
        if name in self.numbers:
            raise record.fault(f"the {self.kind} '{name}' is declared twice", field)
        number = self.numbers[name] = len(self.numbers)
        self._any_case[name.upper()] = None if name.upper() in self._any_case else number
        return number

    def get(self, name: str) -> int | None:
        number = self.numbers.get(name)
        return self._any_case.get(name.strip("'").upper()) if number is None else number

    def find(self, record: Record, field: int) -> int:
        name = record.fields[field]
        number = self.get(name)
        if number is None:
            raise record.fault(f"unknown {self.kind} '{name}'", field, suggest(name, self.numbers))
        return number


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def parse_file(
    path: Path, keywords: Collection[str], parse: Callable[[list[Section], Warn], Parsed], warn: Warn
) -> Parsed:
    """Parse in the free layout, or else in the fixed one, in which a name may hold blanks."""
    sections = _sections(path, keywords)
    warnings: list[Diagnostic] = []
    try:
        parsed = parse(sections, warnings.append)
    except InputError as free_error:
        warnings.clear()
        fixed = [replace(section, records=list(map(_as_fixed, section.records))) for section in sections]
        try:
            parsed = parse(fixed, warnings.append)
        except InputError as fixed_error:
            raise max(free_error, fixed_error, key=_progress) from None
    for warning in warnings:
        warn(warning)
    return parsed


def _progress(error: InputError) -> int:
    """The layout that gets further is taken to be the file's own."""
    span = error.diagnostics[0].span
    return span.line if span else 0


def _as_fixed(record: Record) -> Record:
    comments = (at for at in _COMMENT_STARTS if record.text.startswith("$", at))
    text = record.text[: next(comments, None)]
    if "\t" in text or any(text[edge - 1 : edge].strip() for edge in _FIELD_EDGES[1:]):
        return record
    fields = [text[start:end].strip() for start, end in pairwise(_FIELD_EDGES)]
    if any(" " in fields[index] for index in (0, 3, 5)) or not any(fields):
        return record
    return replace(record, fields=[field for field in fields if field])


def _sections(path: Path, keywords: Collection[str]) -> list[Section]:
    records = _records(path)
    margin = _indent(records[0])
    sections: list[Section] = []
    for record in records:
        keyword = record.fields[0].upper()
        alone, flush = len(record.fields) == 1, _indent(record) <= margin
        if keyword in _ENDS and (alone or flush):
            return sections
        # The free layout lets data start at the margin too, as in "RHS demand 5".
        is_data = len(record.fields) > 2 and is_number(record.fields[2]) and bool(sections)
        if keyword in keywords and (alone or flush) and not is_data:
            sections.append(Section(keyword, record, []))
        elif keyword in _UNSUPPORTED and flush and not is_data:
            raise record.fault(f"{keyword} sections are not supported")
        elif not sections or (alone and flush and sections[-1].keyword not in ("OBJSENSE", "PERIODS")):
            hint = suggest(keyword, keywords) or f"this file's sections are {', '.join(keywords)}"
            raise record.fault(f"expected the name of a section, but found '{record.fields[0]}'", 0, hint)
        else:
            sections[-1].records.append(record)
    raise records[-1].fault("the file ends without ENDATA", hint="it may have been cut short")


def _indent(record: Record) -> int:
    return len(record.text) - len(record.text.lstrip())


def _records(path: Path) -> list[Record]:
    file, records = str(path), []
    for line, text in enumerate(re.split(r"\r\n|\r|\n", _read_text(path)), start=1):
        fields = (_TRAILING_COMMENT.sub("", text) if "*" in text or "$" in text else text).split()
        if fields and not fields[0].startswith("*"):
            records.append(Record(file, line, text, fields))
    if not records:
        raise fault("the file is empty", Span(file))
    return records


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise fault(f"cannot read: {error.strerror or error}", Span(str(path))) from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    text = text.rstrip("\0\x1a")  # padding, and the end mark of DOS
    if "\0" in text:
        raise fault("this is not a text file", Span(str(path)), "unpack it, or save it as UTF-8")
    return text


def _decode_line(line: bytes) -> str:
    """Line by line, so that a comment in an old code page does not garble the names."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
