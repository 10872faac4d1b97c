"""Parquet and Arrow files, streamed."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrow import view
from ...config.log import Log
from .periods.stated import periods_among, unit_beside
from .source import CHUNK_ROWS, Chunk, Column, Raster, Source, StatedPeriod, by_row
from .variables import unit_among

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BOOKKEEPING = ("pandas", "ARROW:", "deltaflux")  # keys of metadata that say nothing of how the data were sampled


def read(path: Path, settings: Log) -> Source:
    with path.open("rb") as file:
        magic = file.read(4)

    def batches(names: list[str] | None) -> Iterator[tuple[pa.RecordBatch | pa.Schema, float]]:
        """The schema, then each batch with the share read."""
        if magic == b"PAR1":
            from pyarrow import parquet

            with parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as table:
                yield table.schema_arrow, 0
                done = 0
                for group in range(table.num_row_groups):  # one reader over all groups would keep them all
                    for batch in table.iter_batches(CHUNK_ROWS, [group], names, use_threads=False):
                        done += batch.num_rows
                        yield batch, done / table.metadata.num_rows
            return
        with pa.OSFile(str(path)) as source:
            reader = pa.ipc.open_file(source) if magic == b"ARRO" else pa.ipc.open_stream(source)
            yield reader.schema, 0
            for batch in map(reader.get_batch, range(reader.num_record_batches)) if magic == b"ARRO" else reader:
                yield batch, source.tell() / source.size()

    schema = next(batches(None))[0]
    units, periods = read_metadata(schema)
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, _is_time)
    columns = [
        Column(field.name, "s" if _is_time(field.type) else units[number - 1], number)
        for number, field in enumerate(schema, 1)
        if any(each(field.type) for each in kinds)
    ]

    def chunks(indices: Sequence[int]) -> Iterator[Chunk]:
        fields, first = [columns[index].position - 1 for index in indices], 0
        origins: dict[int, list[pa.Scalar]] = {}
        stream = batches(list(dict.fromkeys(schema.names[field] for field in fields)))
        next(stream)
        for batch, progress in stream:
            if batch.num_rows:
                values = [_as_floats(_column_of(batch, schema, at), origins.setdefault(at, [])) for at in fields]
                yield Chunk(np.array(values), by_row(first), progress)
            first += batch.num_rows

    return Source(path, "Parquet" if magic == b"PAR1" else "Arrow", [Raster(columns, chunks, None, periods)])


def _column_of(batch: pa.RecordBatch, schema: pa.Schema, field: int) -> pa.Array:
    """The file's `field`, from a batch that may hold only some. Several can have the same name."""
    name = schema.field(field).name
    return batch.column(batch.schema.get_all_field_indices(name)[schema.get_all_field_indices(name).index(field)])


def read_metadata(schema: pa.Schema) -> tuple[list[str], list[StatedPeriod]]:
    """The unit of each field, and the periods that are stated."""
    metadata = _decoded(schema.metadata)
    owners = [metadata, *(_decoded(field.metadata) for field in schema)]
    periods = [each for owner in owners for each in periods_among(owner, "the metadata ")]
    return [_unit_of(field, metadata) for field in schema], periods


def _decoded(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    """The metadata as texts, numbers and tables, with a DataFrame's `attrs` among them."""
    found: dict[str, Any] = {}
    for key, value in (metadata or {}).items():
        name, text = key.decode(errors="replace"), value.decode(errors="replace")
        try:
            found[name] = json.loads(text)
        except (ValueError, RecursionError):
            found[name] = text
    attributes = found.pop("PANDAS_ATTRS", None)
    found = {name: value for name, value in found.items() if not name.startswith(_BOOKKEEPING)}
    return found | (attributes if isinstance(attributes, dict) else {})


def _unit_of(field: pa.Field, metadata: dict[str, Any]) -> str:
    own = {key.decode(errors="replace"): text.decode(errors="replace") for key, text in (field.metadata or {}).items()}
    return unit_among(own) or unit_beside(metadata, field.name)


def _is_time(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time64(kind)


def _as_floats(array: pa.Array, origin: list[pa.Scalar]) -> np.ndarray:
    """Times count from their first value, which `origin` remembers: a float64 cannot hold the epoch to a nanosecond."""
    scale = 1.0
    if _is_time(array.type):
        from pyarrow import compute

        scale, array = _PER_SECOND[array.type.unit], array.cast(pa.int64())
        origin[:] = origin or [compute.min(array)]
        array = compute.subtract(array, origin[0])
    if array.null_count or array.type not in (pa.float64(), pa.float32()):
        array = array.cast(pa.float64(), safe=False).fill_null(np.nan)
    return view(array).astype(float) / scale if scale != 1 else view(array).astype(float)
