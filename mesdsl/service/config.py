"""The TOML file of `mesc serve --config`. Each mistake in it is reported at its line."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from mesdsl.errors import Code, Diagnostic, InputError, Span, suggest
from mesdsl.mistakes import Mistake
from mesdsl.series.time.timeline import DAY
from mesdsl.syntax.source import read_source, unify_lines
from mesdsl.units.quantity import in_base_units, in_seconds
from mesdsl.units.unit import parse_unit

Keys = Sequence[str | int]


def _duration(written: Any) -> float:
    try:
        return in_seconds(written)
    except Mistake as mistake:
        raise ValueError(f'{mistake.message}; write a duration such as "15 min"') from None


def _share(written: Any) -> float:
    try:
        return in_base_units(written, parse_unit("ratio"))
    except Mistake as mistake:
        raise ValueError(f'{mistake.message}; write a share such as "10 %"') from None


def _dotted(table: Any, leaves: Sequence[str] = ()) -> Any:
    """TOML reads `engine.on = false` as a table in a table. This joins such keys into names again."""

    def entries(prefix: str, inner: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        for key, value in inner.items():
            is_part = isinstance(value, dict) and value and not value.keys() & leaves
            if is_part and (not leaves or all(isinstance(each, dict) for each in value.values())):
                yield from entries(f"{prefix}{key}.", value)
            else:
                yield prefix + key, value

    if not isinstance(table, dict):
        return table
    names = [name for name, _ in entries("", table)]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)} is given twice")
    return dict(entries("", table))


def _value(written: Any) -> Any:
    if not isinstance(written, bool | int | float | str):
        raise ValueError('write a value such as 2.5, "80 %" or false')
    return written


Duration = Annotated[float, BeforeValidator(_duration), Field(gt=0, le=36_600 * DAY)]  # seconds
Value = Annotated[bool | float | str, BeforeValidator(_value)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Planning(Section):
    deadline: Duration | None = None


class Reading(Section):
    max_age: Duration | None = None
    min: Value | None = None
    max: Value | None = None
    measured: bool = True


class Orders(Section):
    grace: Duration | None = None
    tolerance: Annotated[float, BeforeValidator(_share), Field(ge=0, le=1)] = 0.1
    first_hold: Duration = 3600
    longest_hold: Duration = DAY


class Retention(Section):
    plans: Duration = 7 * DAY
    log: Duration = 90 * DAY
    tables: Duration = 400 * DAY


class Http(Section):
    hosts: list[str] = []
    origins: list[str] = []
    read_token_file: str | None = None
    act_token_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None
    reads_per_second: int = Field(default=1000, ge=1)
    writes_per_second: int = Field(default=50, ge=1)


class Config(Section):
    safe: Annotated[dict[str, Value], BeforeValidator(_dotted)] = {}
    readings: Annotated[
        dict[str, Reading], BeforeValidator(lambda t: _dotted(t, [*Reading.model_fields]))
    ] = {}
    planning: Planning = Planning()
    orders: Orders = Orders()
    retention: Retention = Retention()
    http: Http = Http()
    _file: Path | None = PrivateAttr(None)
    _text: str = PrivateAttr("")

    def path(self, name: str) -> Path:
        """A file that the configuration names. Its path starts at the configuration's folder."""
        return (self._file.parent if self._file else Path()) / name

    def mistake(self, keys: Keys, message: str, hint: str = "") -> Diagnostic:
        """An error at the line of a setting."""
        return _mistake(self._file, self._text, keys, message, hint)


def read_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    text = unify_lines(read_source(path))
    try:
        config = Config.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_not_toml(path, text, error)) from None
    except RecursionError:
        raise InputError(_mistake(path, "", (), "this is nested too deeply")) from None
    except ValidationError as error:
        found = (_mistake(path, text, each["loc"], *_explained(each)) for each in error.errors())
        raise InputError(*sorted(found, key=lambda each: each.span.line if each.span else 0)) from None
    config._file, config._text = path, text
    return config


def _not_toml(path: Path, text: str, error: tomllib.TOMLDecodeError) -> Diagnostic:
    """tomllib gives the place only at the end of its message."""
    message, _, place = str(error).rpartition(" (at ")
    lines, numbers = (
        text.split("\n"),
        [int(word) for word in place.strip(")").replace(",", "").split()[1::2] if word.isdigit()],
    )
    line, column = numbers if len(numbers) == 2 else (len(text.rstrip().split("\n")), 1)
    hint = 'text, values with a unit and names with brackets take straight double quotes: "2 kW"'
    span = Span(str(path), line, column, text=lines[line - 1])
    return Diagnostic(f"this is not TOML: {message.lower()}", span, hint, code=Code.CONFIG)


def _explained(error: Mapping[str, Any]) -> tuple[str, str]:
    if error["type"] == "extra_forbidden":
        known = _settings_in(error["loc"][:-1])
        return "there is no such setting", suggest(str(error["loc"][-1]), known) or f"use {', '.join(known)}"
    if error["type"] in ("model_type", "dict_type"):
        return "this is a section with settings of its own", ""
    return error["msg"].removeprefix("Value error, ").replace("Input should", "it must"), ""


def _settings_in(keys: Keys) -> list[str]:
    section: Any = Config
    for key in keys:
        is_model = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[key].annotation if is_model else get_args(section)[-1]
    return list(section.model_fields)


def _mistake(file: Path | None, text: str, keys: Keys, message: str, hint: str = "") -> Diagnostic:
    name, lines = ".".join(key for key in keys if isinstance(key, str)), text.split("\n")
    span = Span(str(file)) if file else None
    if file and name and (line := _line_of(name, lines)):
        shown = lines[line - 1]
        span = Span(str(file), line, len(shown) - len(shown.lstrip()) + 1, len(shown.strip()), shown)
    return Diagnostic(f"{name}: {message}" if name else message, span, hint, code=Code.CONFIG)


def _line_of(name: str, lines: Sequence[str]) -> int:
    """tomllib keeps no places, so this looks for the shortest start of the file that has the setting."""
    begins = 1
    for count in range(1, min(len(lines), 2000) + 1):
        with suppress(tomllib.TOMLDecodeError):
            if _has(tomllib.loads("\n".join(lines[:count])), name):
                return begins
            begins = count + 1
    return 0


def _has(table: Any, name: str) -> bool:
    return isinstance(table, dict) and any(
        key == name or (name.startswith(f"{key}.") and _has(value, name[len(key) + 1 :]))
        for key, value in table.items()
    )
