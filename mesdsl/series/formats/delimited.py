"""Text files as grids: the encoding, the delimiter and the quotes."""

import codecs
import csv
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress

from mesdsl.errors import Span, fault
from mesdsl.series.formats.grid import Grid, check_cell_count, check_line_count
from mesdsl.series.formats.numerals import is_number
from mesdsl.series.time.stamps import is_clock, is_stamp

_BYTE_ORDER_MARKS = {  # UTF-32's begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ENCODING_HINT = 'name the right one, such as encoding = "utf-8", "utf-16" or "cp1252"'
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_WHOLLY_QUOTED = re.compile(r'"((?:[^"]|"")*+)"[;,\s]*')
_QUOTED_CELL = re.compile(
    r'^#(?![,;\t|]).*|(?<![^\n,;\t|]) ?"(?:[^"]|"")*+"(?= ?(?:[,;\t|]|$))', re.MULTILINE
)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]{0,30}[\])])?)')
_LONGEST_RECORD = 20  # lines; a quoted header may wrap, but a longer record has lost its closing quote


def read_delimited(file: str, text: str, delimiter: str | None) -> Grid:
    source = _split_lines(file, text)
    lines = _unwrap(source)
    if declared := re.fullmatch(r'"?sep=([^"\w])"?[;,]*', lines[0], re.IGNORECASE):
        delimiter, lines = delimiter or declared[1], ["", *lines[1:]]
    delimiter = delimiter or _find_delimiter(file, _sample(lines))
    check_cell_count(0 if delimiter == " " else text.count(delimiter), file)
    rows, numbers, count = [], array("l"), 0
    for number, row in _split_at_spaces(lines) if delimiter == " " else _records(file, lines, delimiter):
        rows.append(row)
        numbers.append(number)
        check_cell_count(count := count + len(row), file)
    return Grid(file, rows, numbers, delimiter, source)


def decode(file: str, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. Digits are the same in all code pages."""
    name = encoding or _marked_encoding(content)
    try:
        return content.decode(name or "utf-8").removeprefix("\ufeff"), False
    except (LookupError, ValueError) as error:
        if name is None:
            return content.decode("cp1252", errors="replace"), True
        problem = "the file is not valid" if isinstance(error, UnicodeError) else "unknown encoding"
        raise fault(f'{problem} "{name}"', Span(file), _ENCODING_HINT) from error


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    # UTF-16 without a mark shows in the zero byte that goes with each digit.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _split_lines(file: str, text: str) -> list[str]:
    check_line_count(max(text.count("\n"), text.count("\r") - text.count("\r\r\n")), file)
    text = _INVISIBLE.sub("", text.removeprefix("ï»¿")).rstrip("\0")
    if _CONTROL_CHARACTER.search(text):
        hint = "data files are CSV, JSON, XML, .xlsx or Parquet; for text in a rare encoding, set encoding"
        raise fault("cannot read: it is a binary file, not a table", Span(file), hint)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n")


def _sample(lines: list[str]) -> list[str]:
    """Lines from the top and from the middle, in case the top is all notes."""
    middle = max(60, len(lines) // 2)
    chosen = _unbroken(lines[:60]) + lines[middle : middle + 40]
    return [line[:2000] for line in chosen if line.strip() and not line.startswith("#")]


def _unbroken(lines: list[str]) -> list[str]:
    """The lines, with those joined that a quoted cell runs across."""

    def joined(cell: re.Match[str]) -> str:
        return cell[0].replace("\n", " ") if cell[0].count("\n") < _LONGEST_RECORD else cell[0]

    return _QUOTED_CELL.sub(joined, "\n".join(line[:20_000] for line in lines)).split("\n")


def _unwrap(lines: list[str]) -> list[str]:
    """Undo a spreadsheet's quoting of whole lines, done when it does not know their delimiter."""
    sample = _sample(lines)
    inner = [match[1] for match in map(_WHOLLY_QUOTED.fullmatch, sample) if match]
    wrapped = [text for text in inner if re.search("[,;\t]", text) and not is_number(text)]
    if 2 * len(wrapped) <= len(sample):
        return lines
    matches = zip(lines, map(_WHOLLY_QUOTED.fullmatch, lines), strict=True)
    return [match[1].replace('""', '"') if match else line for line, match in matches]


def _find_delimiter(file: str, sample: list[str]) -> str:
    """The delimiter that leaves the most text in cells that are numbers or times."""
    splits = {mark: [_split_line(line, mark) for line in sample] for mark in ";\t|,"}
    best = max(splits, key=lambda mark: _recognised(splits[mark]))
    if 2 * sum(len(row) > 1 for row in splits[best]) > len(sample):
        return best
    # "3,5" is one number or two: a header tells which.
    pairs = [row for row in splits[","] if len(row) > 1 and any(map(is_number, row))]
    if pairs and best != ",":
        headers = [row for row in splits[","] if not any(map(is_number, row))]
        if not headers:
            hint = 'write delimiter = "," for columns, or delimiter = ";" for decimal commas'
            raise fault("the commas could part columns or be inside numbers", Span(file), hint)
        if any(len(row) == len(pairs[0]) for row in headers):
            return ","
    spaced = [row for _, row in _split_at_spaces(sample)]
    return " " if _recognised(spaced) > _recognised(splits[best]) else best


def _split_line(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [line]


def _recognised(rows: list[list[str]]) -> int:
    cells = (cell for row in rows for cell in row[:40])
    return sum(len(cell) for cell in cells if is_number(cell) or is_stamp(cell) or is_clock(cell))


def _split_at_spaces(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    def words(line: str) -> list[str]:
        return [inside or word for inside, word in _WORD.findall(line)]

    top = map(words, (line for line in lines[:60] if ": " not in line))  # a note is no header
    header_widths = {len(row) for row in top if row and not is_stamp(row[0])}
    for number, row in enumerate(map(words, lines), start=1):
        if len(row) > 1 and len(row) not in header_widths and is_clock(row[1]) and is_stamp(row[0]):
            row[:2] = [f"{row[0]} {row[1]}"]  # one header stands over the date and the time
        if any(row):
            yield number, row


def _records(file: str, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the line on which it begins."""
    number = 1

    def fed() -> Iterator[str]:
        # The padding makes any unclosed quote too long a record.
        for own, line in enumerate(lines + [""] * _LONGEST_RECORD, start=1):
            # A comment's quotes open nothing. A lone # heads a column of row numbers.
            is_comment = own == number and line.startswith("#") and line[1:2] != delimiter
            yield (line.replace('"', "") if is_comment else line) + "\n"

    reader = csv.reader(fed(), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for record in reader:
            if reader.line_num - number >= _LONGEST_RECORD:
                break
            if any(row := list(map(str.strip, record))):
                yield number, row
            number = reader.line_num + 1
    if number <= len(lines):
        line = lines[number - 1]
        problem = "a quote opens here and is never closed" if '"' in line else "a cell here is far too long"
        raise fault(problem, Span(file, number, max(line.rfind('"'), 0) + 1, 1, line))
