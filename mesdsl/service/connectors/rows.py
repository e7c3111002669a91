"""Turns the documents and frames that a connector delivers into uploads for the plant's tables."""

from dataclasses import fields, replace
from datetime import tzinfo
from functools import partial

import pandas as pd

from mesdsl.errors import Span, fault, suggest
from mesdsl.mistakes import Mistake
from mesdsl.plant.evaluation.data_files import SeriesRead
from mesdsl.series.formats.data_file import Source
from mesdsl.series.formats.options import ReadOptions
from mesdsl.service.connectors.settings import Feed
from mesdsl.service.running_plant import RunningPlant
from mesdsl.service.store import Row
from mesdsl.service.tables import Column, Upload
from mesdsl.service.uploads import Understood, from_upload
from mesdsl.wording import listing

_LAYOUT = [each.name for each in fields(ReadOptions) if each.name in Feed.model_fields]


def layout(feed: Feed) -> ReadOptions:
    """What a feed says about its documents, as options of `read`."""
    return ReadOptions(**{name: getattr(feed, name) for name in _LAYOUT})


def columns_of(plant: RunningPlant, name: str) -> list[Column]:
    """The series that a key in `tables` stands for. Raises Mistake if the plant reads none of that name."""
    columns = plant.tables.columns
    if found := [each for each in columns if name in (each.name, each.table)]:
        return found
    names = [each.name for each in columns]
    hint = suggest(name, names) or f"it reads {listing(names) or 'no file'}"
    raise Mistake("the plant reads no such table or column", hint)


def check(plant: RunningPlant, name: str, feed: Feed) -> None:
    """Raises Mistake if the feed does not suit the plant."""
    names = list(dict.fromkeys(each.name for each in columns_of(plant, name)))
    if feed.column and len(names) > 1:
        raise Mistake("one column cannot fill several", f"give each its own entry: {listing(names)}")


def upload(plant: RunningPlant, name: str, feed: Feed, rows: bytes | pd.DataFrame) -> Upload:
    columns = columns_of(plant, name)
    table, selector = columns[0].table, None if name == columns[0].table else columns[0].selector
    if isinstance(rows, bytes):
        if layout(feed) == ReadOptions() and not _is_scaled(feed):
            return Upload(table, rows, selector)
        return Upload(table, rows, selector, reader=partial(_read, feed, layout(feed), False))
    options = ReadOptions(unit=feed.unit, interval=None if "end" in rows else feed.interval)
    headers = [each for each in rows.columns if each != "end"]
    is_only_one = len(headers) == 1 and len({each.name for each in columns}) == 1
    options = options if is_only_one else replace(options, column=feed.column)
    return Upload(table, _as_csv(rows, feed), selector, reader=partial(_read, feed, options, is_only_one))


def _is_scaled(feed: Feed) -> bool:
    return (feed.scale, feed.offset) != (1, 0)


def _as_csv(frame: pd.DataFrame, feed: Feed) -> bytes:
    """With times in UTC. The feed's unit replaces those of the headers."""
    if frame.empty:
        raise Mistake("there are no rows")
    values = frame.drop(columns="end", errors="ignore").reset_index(drop=True)
    if feed.unit:
        values = values.rename(columns=lambda header: str(header).partition(" [")[0])
    times = {"time": frame.index} | ({"end": frame["end"]} if "end" in frame else {})
    for place, (header, each) in enumerate(times.items()):
        values.insert(place, header, pd.DatetimeIndex(each).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"))
    return values.to_csv(index=False).encode()


def _read(
    feed: Feed,
    options: ReadOptions,
    is_only_one: bool,
    source: Source,
    read: SeriesRead,
    zone: tzinfo,
    last: Row | None,
) -> Understood:
    """Reads rows that are laid out as `options` say, and not as the plant's own file is.

    The plant still says what the values mean, such as a meter's counts. It also names the column, unless the
    feed does so or there is only one.
    """
    own = read.options
    column = None if is_only_one else options.column or own.column
    options = replace(options, column=column, values=own.values, falls=own.falls, fill=own.fill)
    found = from_upload(source, replace(read, options=options), zone, last)
    if found.table.unit is None:
        message = 'the rows state no unit; give them a `unit`, which is "ratio" for plain numbers'
        raise fault(message, Span(str(source)))
    scaled = replace(found.rows, values=found.rows.values * feed.scale + feed.offset)
    return replace(found, rows=scaled, unit_doubts=() if _is_scaled(feed) else found.unit_doubts)
