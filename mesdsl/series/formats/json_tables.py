"""JSON as grids: a list of records, parallel arrays, or values keyed by their times, at any depth.

A nested field goes by its path, as in `main.temp`. What stands outside the table becomes notes above it.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InputError, Span, fault
from mesdsl.series.formats.grid import MAX_COLUMNS, Grid, StoredNumber, check_cell_count, listing, quoted
from mesdsl.series.formats.numerals import WRITTEN_UNIT, is_number
from mesdsl.series.time.stamps import is_clock, is_stamp, parse_numeric_stamps, parse_stamps

_Record = dict[str, str]
_LOOKS_LIKE_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{]|[-\d\s.,eE+nul]*\]\s*$))')
_NUMERIC_TIME = re.compile(r"(19|20)\d{6}(\d\d){0,3}|[12]\d{9}(\d{3}){0,3}(\.0+)?")
_UNITS = re.compile(r"(^|[._])units?$", re.IGNORECASE)
_STEP = re.compile(r"(?:PT)?([1-9]\d{0,4}) ?([smh])(?:in|inutes?|ours?|econds?)?", re.IGNORECASE)
_DAY_NAME = re.compile(r"yesterday|today|tomorrow|gestern|heute|morgen", re.IGNORECASE)
_NO_UNIT = re.compile(r"iso ?8601|unix ?time|undefined", re.IGNORECASE)


class SeveralTablesError(InputError):
    """The name of the wanted column may tell them apart."""


class _UnevenArraysError(Exception):
    pass


def is_json(text: str) -> bool:
    return _LOOKS_LIKE_JSON.match(text, _start(text)) is not None


def _start(text: str) -> int:
    """After any comments at the top."""
    return len(re.findall(r"\A(?:\s*(?://|#|```).*\n)*", text[:10_000])[0])


def read_json(file: str, text: str, sheet: str | None, column: str | None) -> Grid:
    check_cell_count(text.count(","), file)
    tables: dict[str, list[_Record]] = defaultdict(list)
    try:
        document = _parse(file, text)
        for path, records in _tables(document, ""):
            tables[path or "."] += records
        paths = _choose(file, tables, sheet, column)
        records = [record for path in paths for record in tables[path]]
        facts = _facts(document, paths, tables)
    except RecursionError:
        raise fault("the JSON is nested too deeply", Span(file)) from None
    except _UnevenArraysError as error:
        raise fault(str(error), Span(file), "download it again") from None
    if not _has_times(records[0]) and (times := _counted_times(facts, len(records))):
        records = [{"time": time} | record for time, record in zip(times, records, strict=True)]
    names = list(dict.fromkeys(chain.from_iterable(records)))
    check_cell_count(len(names) * len(records), file)
    header = [_with_unit(name, facts) for name in names[:MAX_COLUMNS]] + names[MAX_COLUMNS:]
    if re.fullmatch(WRITTEN_UNIT, unit := facts.get("unit", facts.get("units", ""))):  # which holds for all
        header = [
            name if "[" in name or _is_time(records[0].get(name, "")) else f"{name} [{unit}]"
            for name in header
        ]
    rows = [*map(list, facts.items()), header, *([row.get(name, "") for name in names] for row in records)]
    return Grid(file, rows, range(1, len(rows) + 1), kind="JSON", header=len(facts))


def _parse(file: str, text: str) -> Any:
    """One document, or a list of those that follow one another, as in JSON Lines."""
    decoder = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)
    documents, position, filled = [], _start(text), re.compile(r"[^\s`]")
    try:
        while start := filled.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        line = text[error.pos - error.colno + 1 : error.pos + 200].partition("\n")[0]
        place = Span(file, error.lineno, error.colno, 1, line)
        raise fault(f"the JSON is damaged: {error.msg.lower()}", place, "download it again") from None
    return documents[0] if len(documents) == 1 else documents


def _tables(node: Any, path: str) -> Iterator[tuple[str, list[_Record]]]:
    if isinstance(node, dict):
        yield from _tables_of_object(node, path)
    elif _is_array(node):
        yield path, [{"value": _text(cell)} for cell in node]
    elif isinstance(node, list) and all(map(_is_array, node)):
        yield path, [dict(zip(_positions(row), map(_text, row), strict=True)) for row in node]
    elif isinstance(node, list):
        records = [_fields(item) | _parts_of_day(item) for item in node]
        yield path, records
        numeric = any(map(_has_numbers, records[:100]))
        for item, outer in zip(node, records, strict=True):
            for inner_path, inner in _tables(item, path):
                if inner and (_has_times(inner[0]) or not numeric):
                    shared = {f"{path}.{key}" if key in inner[0] else key: outer[key] for key in outer}
                    yield inner_path, [shared | record for record in inner]


def _tables_of_object(node: dict[str, Any], path: str) -> Iterator[tuple[str, list[_Record]]]:
    if _is_keyed_by_time(node):
        if all(
            isinstance(each, list) and not _is_array(each) for each in node.values()
        ):  # a list for each day
            yield from _tables([record for day in node.values() for record in day], path)
            return
        yield path, [{"time": time, **_fields(value, "")} for time, value in node.items()]
        return
    if named := _named_rows(node):
        yield path, named
        return
    keyed = {name: value for name, value in node.items() if _is_keyed(value)}
    if keyed:
        keys = dict.fromkeys(chain.from_iterable(keyed.values()))
        if len(keys) > 2 * max(map(len, keyed.values())):
            raise _UnevenArraysError(f"the JSON objects {listing(list(keyed))} have different keys")
        index = "time" if _is_time(next(iter(keys))) else "index"
        yield path, [{index: key} | {name: _text(keyed[name].get(key)) for name in keyed} for key in keys]
    elif arrays := _parallel_arrays(node):
        rows = zip(*arrays.values(), strict=True)
        yield path, [dict(zip(arrays, map(_text, row), strict=True)) for row in rows]
    for name, value in node.items():
        if isinstance(value, dict | list) and name not in keyed and not _is_array(value):
            yield from _tables(value, f"{path}.{name}".lstrip("."))


def _parts_of_day(record: Any) -> _Record:
    """A day's values in one array become numbered columns, as a table with a row a day has them."""
    arrays = [each for each in record.values() if _is_array(each)] if isinstance(record, dict) else []
    if len(arrays) != 1 or len(arrays[0]) < 23 or not any(map(is_stamp, _fields(record).values())):
        return {}
    return {f"period {number}": _text(value) for number, value in enumerate(arrays[0], start=1)}


def _counted_times(facts: _Record, count: int) -> list[str]:
    """For values that come with only a start and a step."""
    named = {
        re.split(r"[._]|(?<=[a-z])(?=[A-Z])", key.rpartition(".")[2])[0].lower(): facts[key] for key in facts
    }
    start = next((named[key] for key in ("start", "begin", "from") if _is_time(named.get(key, ""))), None)
    steps = (_STEP.fullmatch(named.get(key, "")) for key in ("resolution", "interval", "step"))
    if not (step := next(filter(None, steps), None)) or start is None:
        return []
    first = parse_numeric_stamps([start]) or parse_stamps([start], "day-first")
    seconds = int(step[1]) * {"s": 1, "m": 60, "h": 3600}[step[2].lower()]
    if np.isnan(first.walls[0]) or not start[:4].isdecimal():
        return []
    moments = first.walls[0] - np.nan_to_num(first.offsets[0]) + seconds * np.arange(count)
    suffix = "" if np.isnan(first.offsets[0]) else "Z"
    return [f"{moment}{suffix}" for moment in moments.astype(np.int64).astype("datetime64[s]")]


def _named_rows(node: dict[str, Any]) -> list[_Record]:
    """Rows as arrays, with their names in `columns`, and perhaps their times in `index`."""
    names, rows = node.get("columns", node.get("fields", [])), node.get("data", node.get("values"))
    if not (_is_array(names) and isinstance(rows, list) and all(map(_is_array, rows))):
        return []
    index = node["index"] if _is_array(node.get("index")) else []
    records = [dict(zip(map(_text, names), map(_text, row), strict=False)) for row in rows]
    if len(index) != len(rows):
        return records
    return [{"": _text(key)} | record for key, record in zip(index, records, strict=True)]


def _parallel_arrays(node: dict[str, Any]) -> dict[str, list[Any]]:
    """The arrays of an object. Beside one of times, those a level down count too, under their names."""
    arrays = {name: value for name, value in node.items() if _is_array(value)}
    times = next((array for array in arrays.values() if _is_time(_text(array[0]))), None)
    for name, value in node.items() if times else ():
        for item in value if isinstance(value, list) and name not in arrays else [value]:
            for key, inner in item.items() if isinstance(item, dict) else ():
                if _is_array(inner) and len(inner) == len(times or ()):
                    arrays[_text(item.get("name", f"{name}.{key}"))] = inner
    length = len(times or max(arrays.values(), key=len, default=()))
    for name, array in arrays.items():
        if len(array) != length and len(array) > 2 and is_number(_text(array[0])):
            raise _UnevenArraysError(
                f"the JSON array {quoted(name)} has {len(array)} values, but another has {length}"
            )
    return {name: array for name, array in arrays.items() if len(array) == length}


def _choose(file: str, tables: dict[str, list[_Record]], sheet: str | None, column: str | None) -> list[str]:
    """The path of the wanted table, or the paths of the lists that it is made of."""
    paths = [path for path, records in tables.items() if any(map(_has_numbers, records))]
    if not paths:
        hint = "it needs a list of records, or arrays of one length; a server may have sent an error instead"
        raise fault("the JSON holds no table of numbers", Span(file), hint)
    hint = f'choose with sheet = "...", or join lists with "a|b": the tables are {listing(paths)}'
    if sheet is not None:
        names = [sheet] if _called(sheet, paths) else [name.strip() for name in sheet.split("|")]
        if unknown := [name for name in names if not _called(name, paths if len(names) == 1 else [*tables])]:
            raise fault(f"the JSON has no table {quoted(unknown[0])}", Span(file), hint)
        paths = [path for name in names for path in _called(name, paths)]
        if len(names) > 1 and paths and all(len(_called(name, paths)) <= 1 for name in names):
            return paths
    wanted = (column or "").casefold()
    for prefer in (
        lambda path: any(f".{name}".casefold().endswith(f".{wanted}") for name in tables[path][0] if name),
        lambda path: any(name.casefold().startswith(wanted) for name in tables[path][0]),
        lambda path: _has_times(tables[path][0]),
    ):
        paths = list(filter(prefer, paths)) or paths
    longer = [path for path in paths if len(tables[path]) > 1] or paths
    if parts := _in_sequence(tables, paths) or _in_sequence(tables, longer):
        return parts
    if len(longer) != 1:
        raise SeveralTablesError(*fault("the JSON holds several tables", Span(file), hint).diagnostics)
    return longer


def _called(name: str, paths: list[str]) -> list[str]:
    return [name] if name in paths else [path for path in paths if path.lower().endswith(f".{name.lower()}")]


def _in_sequence(tables: dict[str, list[_Record]], paths: list[str]) -> list[str]:
    """The paths in order of time if they are parts of one series, as `today` and `tomorrow` are; else none.

    Such lists have the same fields, and each begins where another ends, or they are named after days.
    """
    if len(paths) < 2:
        return []
    fields = sorted((set(tables[path][0]) for path in paths), key=len)
    times = {path: _moments(tables[path]) for path in paths}
    if not all(map(len, times.values())) or not all(each <= fields[-1] for each in fields):
        return []
    paths = sorted(paths, key=lambda path: times[path][0])
    step = max(np.diff(each).max(initial=0) for each in times.values())
    are_days = len({_DAY_NAME.sub("", path) for path in paths}) == 1
    gaps = [times[later][0] - times[earlier][-1] for earlier, later in pairwise(paths)]
    return paths if are_days or all(0 < gap <= step for gap in gaps) else []


def _moments(records: list[_Record]) -> Floats:
    """The sorted times in the field that has most different ones. They are only compared with one another."""
    columns = [
        [record.get(name, "") for record in records] for name, text in records[0].items() if _is_time(text)
    ]
    cells = max(columns, key=lambda column: len(set(column)), default=[])
    if not cells:
        return np.zeros(0)
    stamps = parse_numeric_stamps(cells) or parse_stamps(cells, "day-first")
    if np.isnan(stamps.walls).all():
        stamps = parse_stamps(cells, "month-first")
    moments = stamps.walls - np.nan_to_num(stamps.offsets)
    return np.unique(moments[np.isfinite(moments)])


def _facts(document: Any, paths: list[str], tables: dict[str, list[_Record]]) -> _Record:
    """The single values outside all tables, but for those that describe another table."""
    others = tuple(f"{other}{joint}" for other in tables if other not in paths for joint in (".", "_units."))
    facts = _fields(document) if isinstance(document, dict) else {}
    kept = ((key, text) for key, text in facts.items() if text and not key.startswith(others))
    return dict(islice(kept, 500))


def _with_unit(name: str, facts: _Record) -> str:
    """From a fact such as `hourly_units.NAME` or `variables.NAME.units`."""
    leaf = name.rpartition(".")[2]
    for key, unit in facts.items():
        outer, _, last = key.rpartition(".")
        listed = last == leaf and _UNITS.search(outer)
        if (listed or (_UNITS.search(last) and f".{outer}".endswith(f".{leaf}"))) and leaf:
            return name if _NO_UNIT.fullmatch(unit) else f"{name} [{unit}]"
    return name


def _fields(node: Any, path: str = "") -> _Record:
    """The single values in a node, by their paths."""
    if isinstance(node, list) and len(node) == 1 and _is_array(node):
        node = node[0]
    if isinstance(node, list) or _is_keyed(node) or _is_keyed_by_time(node):
        return {}
    if not isinstance(node, dict):
        return {path or "value": _text(node)}
    fields: _Record = {}
    for name, value in node.items():
        inner = f"{path}.{name}" if path else name
        fields |= _fields(value, inner) if isinstance(value, dict | list) else {inner: _text(value)}
    return fields


def _positions(row: list[Any]) -> list[str]:
    if len(row) == 2 and _is_time(_text(row[0])):
        return ["time", "value"]
    return ["time" if not n and _is_time(_text(row[0])) else str(n + 1) for n in range(len(row))]


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not any(isinstance(each, dict | list) for each in node)


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(_is_time, islice(node, 3)))


def _is_keyed(node: Any) -> bool:
    """Whether an object maps times, or row numbers, to single values."""
    counted = isinstance(node, dict) and list(islice(node, 2)) == ["0", "1"]
    return (counted or _is_keyed_by_time(node)) and _is_array(list(node.values()))


def _is_time(text: str) -> bool:
    return _NUMERIC_TIME.fullmatch(text) is not None or is_stamp(text)


def _has_times(record: _Record) -> bool:
    return any(_is_time(text) or is_clock(text) for text in record.values())


def _has_numbers(record: _Record) -> bool:
    return any(is_number(text) and not _is_time(text) for text in record.values())


def _text(value: Any) -> str:
    return value if isinstance(value, StoredNumber) else "" if value is None else str(value).strip()
