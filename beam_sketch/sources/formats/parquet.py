"""Parquet. Values become text, so that a log and its Parquet copy give the same keys."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from beam_sketch.columns.typed import as_text, leaf, leaves_of
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.format import Format, Sample, Scanner, usual_message_field, usual_time_field


@dataclass(frozen=True, kw_only=True)
class Parquet(Format):
    """The columns of a Parquet file. It is no text, so `ParquetFile` reads it in place of a scanner."""

    name: str = "parquet"
    has_lines: bool = False
    numeric: tuple[str, ...] = ()

    def listing(self) -> list[str | int]:
        """A name means the first column that has it, so the others go by number."""
        firsts = {name: number for number, name in reversed([*enumerate(self.fields, 1)]) if name}
        return [name if firsts.get(name) == number else number for number, name in enumerate(self.fields, 1)]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        return (self.listing()[field - 1] if isinstance(field, int) else field,)

    def decimal_mark(self, field: str | int) -> str | None:
        name = self.fields[field - 1] if isinstance(field, int) else field
        return "." if name in self.numeric else None

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        return None

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        raise TypeError("Parquet has no text to scan")


class ParquetFile:
    """An open Parquet file. A field of a struct is named by its path, such as `org.login`."""

    def __init__(self, raw: BinaryIO, name: str) -> None:
        self._name = name
        with self._naming_errors():
            self._file = pq.ParquetFile(
                raw, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
            )
            leaves = list(leaves_of(self._file.schema_arrow))
            metadata = self._file.metadata
            sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        self._firsts = [0, *accumulate(sizes)]
        self.rows = self._firsts[-1]
        self._paths = [path for path, _ in leaves]
        fields = tuple(".".join(path) for path in self._paths)
        outer = self._file.schema_arrow.names
        self._ambiguous = len({*self._paths}) < len(fields) or len({*outer}) < len(outer)
        stamps = [".".join(path) for path, type in leaves if pa.types.is_timestamp(type)]
        self.format = Parquet(
            fields=fields,
            columns=len(fields),
            numeric=tuple(
                ".".join(path)
                for path, type in leaves
                if pa.types.is_floating(type) or pa.types.is_decimal(type)
            ),
            time_field=usual_time_field(fields, stamps),
            message_field=usual_message_field(fields),
        )

    def read(
        self,
        fields: Sequence[str | int],
        start: int = 0,
        stop: int = 1,
        size: int = 1,
        batch_rows: int = 32_768,
    ) -> Iterator[tuple[int, int, list[pa.Array]]]:
        """The first row's number, the number of rows and the fields, for each batch of a range of the file.

        A row group lies as far into the file's `size` bytes as its first row lies into the rows.
        """
        numbers = [
            field - 1 if isinstance(field, int) else self.format.fields.index(field) for field in fields
        ]
        paths = [self._paths[number] for number in numbers]
        # Arrow picks columns by name, so where some share one, all are read and told apart by position.
        names = None if self._ambiguous else list(dict.fromkeys(".".join(path) for path in paths))
        for group, row in enumerate(self._firsts[:-1]):
            if row == self._firsts[group + 1] or not start <= row * size // self.rows < stop:
                continue
            with self._naming_errors():
                for batch in self._file.iter_batches(batch_rows, [group], names, use_threads=False):
                    if self._ambiguous:
                        every = list(_leaves(batch.columns))
                        columns = [every[number] for number in numbers]
                    else:
                        columns = [leaf(batch, path) for path in paths]
                    yield row, len(batch), [as_text(column) for column in columns]
                    row += len(batch)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, KeyError) as error:
            raise SketchError(f"{self._name}: the Parquet file is truncated or corrupt ({error}).") from error


def _leaves(columns: Sequence[pa.Array]) -> Iterator[pa.Array]:
    for column in columns:
        yield from _leaves(column.flatten()) if pa.types.is_struct(column.type) else [column]
