"""Parquet files as grids. The column names are line 1."""

import base64
from typing import Any

from mesdsl.errors import Span, fault
from mesdsl.series.formats.grid import (
    Grid,
    StoredNumber,
    check_cell_count,
    check_line_count,
    check_unpacked_size,
)


def read_parquet(file: str, content: bytes) -> Grid:
    """A column of lists, records or bytes is left empty."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        fields = list(pq.read_schema(pa.BufferReader(content)))
        flat = list(dict.fromkeys(field.name for field in fields if _is_flat(field.type)))
        # As dictionaries, a long text that many rows repeat is unpacked only once.
        reader = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        _check_size(file, reader.metadata)
        table = reader.read(flat, use_threads=False)
        zoned, unclear = _int96_clocks(reader)
        columns = [_column(table, fields, place, zoned) for place in range(len(fields))]
    except (pa.ArrowException, OSError, ValueError, KeyError, IndexError) as error:
        raise fault(f"the Parquet file is damaged: {error}", Span(file), "export it again") from error
    header = ["" if field.name.startswith("__index_level_") else field.name.strip() for field in fields]
    rows = [header, *map(list, zip(*columns, strict=True))]
    may_be_utc = frozenset(place for place, field in enumerate(fields) if field.name in unclear)
    return Grid(file, rows, range(1, len(rows) + 1), kind="Parquet", may_be_utc=may_be_utc)


def _is_flat(kind: Any) -> bool:
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        return _is_flat(kind.value_type)
    is_opaque = isinstance(kind, pa.BaseExtensionType) and not pa.types.is_integer(kind.storage_type)
    return not (is_opaque or pa.types.is_nested(kind) or "binary" in str(kind))


def _int96_clocks(reader: Any) -> tuple[set[str], set[str]]:
    """The names of the INT96 time columns that are known to be in UTC, and of those that may be.

    This old type has no zone. Spark fills it with UTC, and Arrow keeps the zone in a schema of its own.
    """
    import pyarrow as pa

    names = {column.path for column in reader.schema if column.physical_type == "INT96"}
    notes = reader.metadata.metadata or {}
    if names and b"ARROW:schema" in notes:
        written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(notes[b"ARROW:schema"])))
        return {field.name for field in written if field.name in names and "tz=" in str(field.type)}, set()
    return (names, set()) if any(key.startswith(b"org.apache.spark") for key in notes) else (set(), names)


def _column(table: Any, fields: list[Any], place: int, zoned: set[str]) -> list[str]:
    import pyarrow as pa

    name = fields[place].name
    if not _is_flat(fields[place].type):
        return [""] * table.num_rows
    namesakes_before = sum(field.name == name for field in fields[:place])
    column = table.column(table.schema.get_all_field_indices(name)[namesakes_before])
    if name in zoned:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    return [cell for chunk in column.chunks for cell in _cells(chunk)]


def _check_size(file: str, metadata: Any) -> None:
    check_line_count(metadata.num_rows, file)
    check_cell_count(metadata.num_rows * metadata.num_columns, file)
    unpacked = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    check_unpacked_size(unpacked, file)


def _cells(array: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        words = _cells(array.dictionary)
        return ["" if index is None else words[index] for index in array.indices.to_pylist()]
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))
    stored = pa.types.is_floating(array.type) or pa.types.is_decimal(array.type)
    convert = StoredNumber if stored else str.strip
    return ["" if text is None else convert(text) for text in array.cast(pa.string()).to_pylist()]
