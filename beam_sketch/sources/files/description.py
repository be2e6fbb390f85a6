"""What a log looks like, from its first records: for `inspect`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from beam_sketch.columns.query import Query
from beam_sketch.columns.template import templates
from beam_sketch.columns.text import column_spans, gather, texts_of
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.detection import scan_sample, usual_format
from beam_sketch.sources.files.blocks import SAMPLE_BYTES
from beam_sketch.sources.files.documents import DocumentCutter
from beam_sketch.sources.files.encoding import open_text
from beam_sketch.sources.files.finding import STORAGE, LogFile, Storage
from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.request import Request

_MAX_FIELDS = 200
_MAX_WORDS = 12
_SHOWN_VALUES = 3
_GOOD_KEYS = (
    *("path", "program", "id.orig_h", "query", "url", "ip", "host", "user", "event", "type"),
    *("syslog_identifier", "_systemd_unit", "eventname", "service.name", "severitytext"),
)
_BOOKKEEPING = r"(?i)^_|(?:^|[._ -])(?:[ptug]?id|thread|version)$|(?-i:[a-z]I[Dd])$"
_SOURCES = ("service", "container", "stream", "program", "file")
_MAX_SOURCES = 12


class SampledField(NamedTuple):
    """A field, as `key=` takes it: a name, or the number of a column that has none.

    Attributes:
        values: Its commonest values in the sample.
        distinct: How many values it has there.
        present: How many of the sample's records have it.
    """

    name: str
    values: tuple[str, ...]
    distinct: int
    present: int


@dataclass(frozen=True)
class Description:
    """How a log would be read.

    Attributes:
        format: Its name for `format=`, or "empty".
        key: A field worth counting by, or None for the whole line.
        records: How many records the sample held.
        unparsed: How many more did not parse.
        complete: Whether the sample is the whole log.
        envelopes: The layers round the format, from the outermost.
        sources: Where an envelope's sources differ in format, a condition for each, and its format.
        where: One of those conditions, under which `key` can be counted.
    """

    name: str
    format: str
    compression: str | None
    encoding: str | None
    fields: tuple[SampledField, ...] = ()
    time_field: str | None = None
    key: str | None = None
    records: int = 0
    unparsed: int = 0
    complete: bool = True
    envelopes: tuple[str, ...] = ()
    sources: tuple[tuple[str, str], ...] = ()
    where: str | None = None

    @property
    def layers(self) -> tuple[str, ...]:
        """The envelopes, and then the format."""
        return (*self.envelopes, self.format)


def describe_log(
    source: LogFile | BinaryIO,
    request: Request | None = None,
    storage: Storage = STORAGE,
    name: str = "standard input",
) -> Description:
    """Describes a file, or a stream called `name`. Of the request, only the format and the delimiter matter."""
    if not isinstance(source, LogFile):
        return _describe(source, name, None, request or Request())
    with closing(storage.open(source)) as raw:
        return _describe(raw, source.path, source.size, request or Request())


def _describe(raw: BinaryIO, name: str, size: int | None, request: Request) -> Description:
    text = open_text(raw, name, size)
    if text.parquet:
        return _describe_parquet(raw, name, size)
    cutter = DocumentCutter(name, text.readinto, live=size is None)
    head, complete = cutter.sample()
    while not complete and (not head.strip() or (len(head) < SAMPLE_BYTES // 2 and head.count(b"\n") < 10)):
        head, complete = cutter.sample()
    sample = Sample(head, complete, name)
    if not sample.lines:
        return Description(name, "empty", text.compression, text.encoding)

    format = usual_format(sample, request)
    sources = _mixed_sources(sample, request, format)
    asked: list[str | int] = [*format.fields] or [*range(1, format.columns + 1)]
    asked = asked[:_MAX_FIELDS]
    block, scan, *_ = scan_sample(sample, format, format.scanner(asked))
    columns = {str(field): column for field, column in zip(asked, scan.columns, strict=True)}
    lines = gather(block, scan.records)
    for number in range(1, _MAX_WORDS + 1) if not asked else ():
        words = gather(block, column_spans(block, scan.records, number))
        if words.null_count < len(words):
            columns[str(number)] = words
    columns.setdefault("template", templates(columns.get(format.message_field or "", lines)))
    fields = tuple(_field(field, column) for field, column in columns.items())
    outer = {*getattr(format, "own", ()), *getattr(getattr(format, "inner", None), "own", ())}
    return Description(
        name,
        format.name,
        text.compression,
        text.encoding,
        fields,
        None if format.time_field is None else str(format.time_field),
        _suggested_key(format, [each for each in fields if each.name not in outer], columns, len(lines)),
        len(lines),
        len(scan.unparsed),
        complete,
        format.layers[:-1],
        sources,
        next(
            (test for test, inside in sources if inside == format.name != "syslog" and len(scan.unparsed)),
            None,
        ),
    )


def _mixed_sources(sample: Sample, request: Request, format: Format) -> tuple[tuple[str, str], ...]:
    outer = format.fields if format.layers == ("syslog",) else getattr(format, "own", ())
    names = [name for name in outer if name.rpartition(".")[2] in _SOURCES]
    if not names:
        return ()
    name = min(names, key=lambda each: _SOURCES.index(each.rpartition(".")[2]))
    column = scan_sample(sample, format, format.for_fields([name]).scanner([name])).scan.columns[0]
    found = []
    for value, _ in Counter(filter(None, texts_of(column))).most_common(_MAX_SOURCES):
        if re.fullmatch(r"[\w./-]+", value):
            query = Query.of(None, None, test := f"{name}={value}", None)
            found.append((test, usual_format(sample, request._replace(queries=(query,)), 0.5).name))
    return tuple(found) if len({format.name, *(inside for _, inside in found)}) > 1 else ()


def _describe_parquet(raw: BinaryIO, name: str, size: int | None) -> Description:
    from beam_sketch.sources.formats.parquet import ParquetFile

    if size is None:
        raise SketchError(f"{name} holds Parquet, which cannot be read from a pipe. Name the file instead.")
    table = ParquetFile(raw, name)
    format, names = table.format, table.format.fields[:_MAX_FIELDS]
    _, count, columns = next(
        table.read(names, batch_rows=1000), (0, 0, [pa.nulls(0, pa.string())] * len(names))
    )
    fields = tuple(map(_field, names, columns))
    key = _suggested_key(format, fields, dict(zip(names, columns, strict=True)), count) or next(
        iter(names), None
    )
    time = None if format.time_field is None else str(format.time_field)
    return Description(name, "parquet", None, None, fields, time, key, count, 0, count == table.rows)


def _field(name: str, column: pa.Array) -> SampledField:
    counts = Counter(value for value in texts_of(column) if value is not None)
    return SampledField(
        name, tuple(value for value, _ in counts.most_common(_SHOWN_VALUES)), len(counts), counts.total()
    )


def _suggested_key(
    format: Format, fields: Sequence[SampledField], columns: dict[str, pa.Array], records: int
) -> str | None:
    """A well-known field, or else the first that most records have and whose values both vary and repeat."""
    inner = format
    while hasattr(inner, "inner"):
        inner = inner.inner
    if inner.message_field and hasattr(inner, "layout"):
        return "template"  # A program's few levels or roles say less than what it wrote.
    usable = [each for each in fields if each.present * 2 > records and each.name != str(format.time_field)]
    named = {each.name.lower(): each.name for each in usable if each.distinct > 1 or format.name == "access"}
    known = next((named[name] for name in _GOOD_KEYS if name in named), None)
    if known or format.name == "app":
        return known or "template"
    if format.name == "lines":
        wordy = bool(format.message_field) or (len(fields) > 4 and fields[-1].distinct * 2 <= records)
        return "template" if wordy else None
    from beam_sketch.columns.kinds import kind_of

    usable = [each for each in usable if each.name != "template"]
    kinds = {each.name: kind_of(each.name, columns[each.name]) for each in usable}
    telling = [
        each
        for each in usable
        if kinds[each.name] not in ("id", "time", "measure") and not re.search(_BOOKKEEPING, each.name)
    ]
    if format.message_field and all(
        each.name == format.message_field or each.distinct == 1 for each in telling
    ):
        return "template"
    usable = telling or usable
    repeating = [each for each in usable if 1 < each.distinct <= records / 2]
    varying = [each for each in usable if each.distinct > 1]
    return next((each.name for each in (*repeating, *varying, *usable)), None)
