"""The rows of a lake's file, with the keys of its path as further columns."""

import base64
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from firmsun.model import InputError, Note
from firmsun.readers import limits, text, words
from firmsun.readers.table.dates import DATED
from firmsun.readers.table.grids import as_text, separator_of, text_rows
from firmsun.readers.table.numbers import is_number, typed_numbers

_BATCH_ROWS = 2**18
_BUFFER_BYTES = 2**22  # so that a row group of any size is streamed
_HEAD_BYTES = 2**16
_SAMPLED_RUNS, _RUN_ROWS = 4, 512
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
Schema = tuple[tuple[str, str], ...]


def schema_of(batch: pa.RecordBatch) -> Schema:
    """Batches with the same names and kinds of columns share a layout."""
    return tuple((part.name, str(_cell_type(part.type))) for part in batch.schema)


def read_batches(
    path: Path, keys: Mapping[str, str], encoding: str | None, *, is_sample: bool = False
) -> Iterator[pa.RecordBatch]:
    """A file's rows, in bounded memory. A sample is runs of them from its beginning and its end."""
    with _damage(), pa.OSFile(str(path)) as file:
        is_parquet = file.read(4) == b"PAR1" or ".par" in path.name.lower()
        batches = _parquet(file, is_sample) if is_parquet else _csv(path, encoding, is_sample)
        for batch in batches:
            if rows := batch.num_rows:
                batch.validate(full=True)
                own = set(map(words.fold, batch.schema.names))
                for key in (key for key in keys if words.fold(key) not in own):
                    cells = pa.DictionaryArray.from_arrays(
                        np.zeros(rows, np.int32), [keys[key]], safe=False
                    )
                    batch = batch.append_column(key, cells)
                yield _runs_of(batch) if is_sample else batch


def decoded(batch: pa.RecordBatch) -> pa.RecordBatch:
    for index, column in enumerate(batch.columns):
        if pa.types.is_dictionary(column.type):
            batch = batch.set_column(index, batch.schema.names[index], column.dictionary_decode())
    return batch


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(Note("unreadable_file", lower=(error.strerror or "").lower())) from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise InputError(
            Note("damaged_partition", error=" ".join(str(error).split())[:160])
        ) from None


def _cell_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _runs_of(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Neighbouring rows show which columns tell the rows of one time apart."""
    firsts = np.linspace(0, max(batch.num_rows - _RUN_ROWS, 0), _SAMPLED_RUNS).astype(int)
    rows = np.unique(firsts[:, None] + np.arange(min(_RUN_ROWS, batch.num_rows)))
    return decoded(batch.take(rows))


def _parquet(source: pa.NativeFile, is_sample: bool) -> Iterator[pa.RecordBatch]:
    metadata = pq.read_metadata(source)
    limits.check(metadata.num_columns, limits.COLUMNS, "columns")
    fields = [
        part for part in metadata.schema.to_arrow_schema() if not pa.types.is_nested(part.type)
    ]
    names = [part.name for part in fields if not part.name.startswith("__index_level_")]
    file = pq.ParquetFile(
        source,
        metadata=metadata,
        read_dictionary=[part.name for part in fields if _is_text(part.type)],
        buffer_size=_BUFFER_BYTES,
        pre_buffer=False,
        coerce_int96_timestamp_unit="ms",
        page_checksum_verification=True,
    )
    rows = max(1, min(_BATCH_ROWS, 16 * _BATCH_ROWS // max(len(names), 1)))
    groups, zones = list(range(file.num_row_groups)), _int96_zones(metadata)
    for some in [[g] for g in sorted({*groups[:1], *groups[-1:]})] if is_sample else [groups]:
        for batch in file.iter_batches(rows, some, names, use_threads=False):
            columns = [
                _plain(batch[i], zones.get(name)) for i, name in enumerate(batch.schema.names)
            ]
            yield pa.record_batch(columns, batch.schema.names)
            if is_sample:
                break


def _int96_zones(metadata: pq.FileMetaData) -> dict[str, str | None]:
    """INT96 times hold no zone. Spark and Hive write UTC, and pyarrow notes the zone it had."""
    names = [column.name for column in metadata.schema if column.physical_type == "INT96"]
    if not (names and (written := (metadata.metadata or {}).get(b"ARROW:schema"))):
        return dict.fromkeys(names, "UTC")
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(written)))
    return {part.name: getattr(part.type, "tz", None) for part in schema if part.name in names}


def _is_text(kind: pa.DataType) -> bool:
    kind = _cell_type(kind)
    return bool(kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary()))


def _plain(column: pa.Array, zone: str | None) -> pa.Array:
    """In one type for each kind of cell, as the writers of one lake may differ in widths."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        if not _is_text(kind):
            return _plain(column.dictionary_decode(), zone)
        return column if kind == _CODED_TEXT else column.cast(_CODED_TEXT)
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("s", kind.tz), safe=False).view(
            pa.timestamp("s", zone or kind.tz)
        )
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and not kind.scale):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:  # an id of over 18 digits
            return as_text(column)
    if pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        return pa.array(typed_numbers(column), from_pandas=True) if kind != pa.float64() else column
    return column if pa.types.is_date32(kind) else as_text(column)


def _csv(path: Path, encoding: str | None, is_sample: bool) -> Iterator[pa.RecordBatch]:
    """Every row must have as many cells as the first, which shows a file that was cut short."""
    with pa.input_stream(path) as stream:
        head = text.preview(start := stream.read(_HEAD_BYTES))
    if not head.strip() or head.lstrip().startswith(("<", "{")):  # as a failed download leaves
        raise InputError(Note("damaged_partition", error="it holds no table"))
    first, *rows = text_rows(head)
    has_header = not any(is_number(cell) or re.match(DATED, cell) for cell in first)
    if has_header and not any(map(any, rows)):
        return
    places = [f"column {index + 1}" for index in range(len(first))]
    limits.check(len(first), limits.COLUMNS, "columns")
    with pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=_BUFFER_BYTES,
            column_names=places,
            skip_rows=int(has_header),
            encoding=text.wide_encoding(start) or encoding or "utf8",
        ),
        pyarrow.csv.ParseOptions(delimiter=separator_of(head)),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    ) as reader:
        for batch in reader:
            yield batch.rename_columns(first) if has_header else batch
            if is_sample:
                break
