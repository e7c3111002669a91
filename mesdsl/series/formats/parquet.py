"""Parquet files as grids. The column names are line 1."""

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
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        names = pq.read_schema(pa.BufferReader(content)).names
        # As dictionaries, a long text that many rows repeat is unpacked only once.
        reader = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names)
        _check_size(file, reader.metadata)
        table = reader.read(use_threads=False)
        columns = [[cell for chunk in column.chunks for cell in _cells(chunk)] for column in table.columns]
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise fault(f"the Parquet file is damaged: {error}", Span(file), "export it again") from error
    header = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    rows = [header, *map(list, zip(*columns, strict=True))]
    return Grid(file, rows, range(1, len(rows) + 1), kind="Parquet")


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
    if pa.types.is_nested(array.type) or pa.types.is_binary(array.type):
        return [""] * len(array)
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))
    stored = pa.types.is_floating(array.type) or pa.types.is_decimal(array.type)
    convert = StoredNumber if stored else str.strip
    return ["" if text is None else convert(text) for text in array.cast(pa.string()).to_pylist()]
