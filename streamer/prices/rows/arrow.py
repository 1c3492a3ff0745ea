"""Reads feather and Parquet files, with the optional pyarrow."""

from collections.abc import Iterator
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices.sources.files import Source

_PARQUET_MARK = b"PAR1"
ARROW_MARKS = (_PARQUET_MARK, b"ARROW1", b"FEA1")
_ROWS_A_BATCH = 4096


def arrow_rows(source: Source, file: IO[bytes], head: bytes) -> Iterator[tuple[int, list[str]]]:
    """Yields the names of the columns as row 0, and then the rows. `head` is the file's first bytes."""
    try:
        import pyarrow
    except ImportError:
        raise InputError(f"{source} needs pyarrow: install the extra, portfolio-streamer[arrow]") from None
    number = 0
    try:
        for batch in _batches(file, head):
            if number == 0:
                yield 0, list(batch.schema.names)
            for values in zip(*map(_values_of, batch.columns), strict=True):
                number += 1
                yield number, ["" if value is None else str(value) for value in values]
    except pyarrow.ArrowException as error:
        raise InputError(f"{source} cannot be read: {error}") from None


def _batches(file: IO[bytes], head: bytes) -> Iterator[Any]:
    import pyarrow.parquet

    if head.startswith(_PARQUET_MARK):
        yield from pyarrow.parquet.ParquetFile(file).iter_batches(_ROWS_A_BATCH)
        return
    reader = pyarrow.ipc.open_file(file)
    for index in range(reader.num_record_batches):
        batch = reader.get_batch(index)
        for start in range(0, len(batch), _ROWS_A_BATCH):
            yield batch.slice(start, _ROWS_A_BATCH)


def _values_of(column: Any) -> Any:
    import pyarrow

    if pyarrow.types.is_timestamp(column.type):  # Python's datetime has no nanoseconds
        zone = "UTC" if column.type.tz else None
        column = column.cast(pyarrow.timestamp("us", zone), safe=False)
    return column.to_pylist()
