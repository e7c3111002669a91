"""`mesc fetch`: brings prices, weather or a sensor's history from the web into a CSV file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesdsl.cli.common import assignments, tell
from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.wording import listing

if TYPE_CHECKING:
    from mesdsl.service.config import Keys
    from mesdsl.service.connectors.web import Settings

_FOR_EVERY_FORM = ("source", "output", "start", "end", "zone", "config")
_OF_EACH_SERIES = ("unit", "time", "where", "sheet", "stamps", "interval")
_FLAGS = {"token": "--token-env", "parameters": "--set"}  # the other settings have flags of their own names


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(None, *names, metavar=metavar, help=text, show_default=False)


def fetch(
    context: typer.Context,
    source: Annotated[
        str,
        typer.Argument(
            help="energy-charts, energi-data-service, entsoe, open-meteo, home-assistant, or an address. "
            "With --config, the name of a table.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The CSV file to write or add to.")
    ] = None,
    start: str | None = _option("TIME", "The first day or instant.", "--from"),
    end: str | None = _option("TIME", "The first day or instant after the period.", "--to"),
    zone: str | None = _option("NAME", "The clock of times without an offset."),
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the table's source from a service's settings.")
    ] = None,
    area: str | None = _option("NAME", "The bidding zone, such as DK1 or DE-LU."),
    currency: str | None = _option("CODE", "For energi-data-service: EUR or DKK."),
    sequence: int | None = _option("NUMBER", "For entsoe: which of a zone's auctions. Default: 1."),
    latitude: float | None = _option("DEGREES", "For open-meteo."),
    longitude: float | None = _option("DEGREES", "For open-meteo."),
    resolution: str | None = _option("DURATION", 'For open-meteo: "1 h" or "15 min".'),
    parameters: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="For open-meteo: a parameter; may be repeated."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A weather variable or an answer's column; may be repeated."),
    ] = None,
    entity: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="For home-assistant; may be repeated.")
    ] = None,
    url: str | None = _option("ADDRESS", "Where a ready-made source is, if not at its usual address."),
    token_env: str | None = _option("VARIABLE", "The environment variable that holds the token."),
    token_header: str | None = _option("NAME", "The header for an address's token, if not Authorization."),
    forecast: Annotated[bool, typer.Option("--forecast", help="Keep each answer as an issue.")] = False,
    timeout: str | None = _option("DURATION", 'For each request. Default: "30 s".'),
    unit: str | None = _option("TEXT", "As in read."),
    time: str | None = _option("TEXT", "As in read."),
    where: str | None = _option("TEXT", "As in read."),
    sheet: str | None = _option("TEXT", "As in read."),
    stamps: str | None = _option("TEXT", "As in read."),
    interval: str | None = _option("DURATION", "How long a row lasts."),
) -> None:
    """Fetch prices, weather or a sensor's history into a CSV file. Values in the file are never changed."""
    from mesdsl.service.connectors.web.download import download, period_of

    given = {
        name: value
        for name, value in context.params.items()
        if name not in _FOR_EVERY_FORM and value is not False and value not in (None, (), [])
    }
    if config and given:
        raise UsageError(
            Diagnostic("--config describes the source", hint="add only --from, --to, --zone and -o")
        )
    if not (config or output):
        raise UsageError(Diagnostic("the file to write is not named", hint="add -o FILE"))
    settings = _configured(config, source) if config else _from_flags(source, given, zone)
    period = period_of(settings, start, end, zone)
    print(download(settings, period, output or Path(source), lambda each: tell([each])))


def _configured(path: Path, table: str) -> Settings:
    """The settings of the web connector that fills this table, without its other tables."""
    from mesdsl.service.config import read_config
    from mesdsl.service.connectors.configuration import Connections
    from mesdsl.service.connectors.web import Settings

    connectors = [
        each for each in Connections.of(read_config(path)).settings.values() if isinstance(each, Settings)
    ]
    found = [
        each.model_copy(update={"tables": feeds})
        for each in connectors
        if (feeds := {name: feed for name, feed in each.tables.items() if name.partition(":")[0] == table})
    ]
    if len(found) > 1:
        hint = "fetch each into a file of its own, by naming its source"
        raise UsageError(Diagnostic(f"several connectors in {path} fill '{table}'", hint=hint))
    if not found:
        known = list(dict.fromkeys(name.partition(":")[0] for each in connectors for name in each.tables))
        hint = suggest(table, known) or f"they fill {listing(known) or 'none'}"
        raise UsageError(Diagnostic(f"no web source in {path} fills a table '{table}'", hint=hint))
    return found[0]


def _from_flags(source: str, given: dict[str, Any], zone: str | None) -> Settings:
    """Checks the flags as the settings of a connector, so that both follow the same rules."""
    from pydantic import ValidationError

    from mesdsl.service.config import explained
    from mesdsl.service.connectors.web import Settings

    try:
        settings = Settings.model_validate(_as_section(source, given, zone))
        mistakes = list(settings.mistakes())
    except ValidationError as error:
        mistakes = [(each["loc"], explained(each, Settings)[0]) for each in error.errors()]
    if mistakes:
        messages = dict.fromkeys(_about_flag(keys, message, source) for keys, message in mistakes)
        raise UsageError(*map(Diagnostic, messages))
    return settings


def _as_section(source: str, given: dict[str, Any], zone: str | None) -> dict[str, Any]:
    from mesdsl.service.connectors.web.settings import SOURCES

    section, is_address = {"kind": "http", **given}, "://" in source
    if not is_address and source not in SOURCES:
        hint = suggest(source, SOURCES) or "name a source or an address, or add --config to name a table"
        raise UsageError(Diagnostic(f"there is no source '{source}'", hint=hint))
    section |= {"url": source} if is_address else {"source": source}
    if variable := section.pop("token_env", None):
        section["token"] = {"env": variable}
    if "parameters" in section:
        values = assignments(section["parameters"], "--set", "tilt=30")
        section["parameters"] = {name: str(value).removesuffix(".0") for name, value in values.items()}
    layout = {key: section.pop(key) for key in _OF_EACH_SERIES if key in section}
    layout |= {"zone": zone} if zone and section.get("source", "url") == "url" else {}
    tables = {name: {key: name, **layout} for key in ("column", "entity") for name in section.pop(key, ())}
    return section | {"tables": tables or {"the series": layout}}


def _about_flag(keys: Keys, message: str, source: str) -> str:
    """Puts the flag that stands for a setting before what is wrong with it."""
    key = "".join(map(str, keys[2:3] if keys[:1] == ("tables",) else keys[:1]))
    if not key or (key == "url" and "://" in source):
        return message
    return f"{_FLAGS.get(key, '--' + key.replace('_', '-'))}: {message}"
