"""Log files as a PCollection."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystem import FileMetadata
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Timestamp

from beam_sketch.columns.query import Conditions, Fields
from beam_sketch.columns.timing import Duration, Moment
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Reject
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.request import Request
from beam_sketch.transforms.lineage import Facts, declare
from beam_sketch.transforms.outputs import MoreOutputs
from beam_sketch.transforms.read.arrivals import files_named, read_arrivals
from beam_sketch.transforms.read.pieces import SPLIT_BYTES, Piece, cut_files
from beam_sketch.transforms.read.sharing import share_in
from beam_sketch.transforms.read.singles import single_records
from beam_sketch.transforms.read.source import ReadPieces
from beam_sketch.transforms.read.stamps import Stamps
from beam_sketch.transforms.read.storage import BEAM
from beam_sketch.transforms.read.watching import Watch
from beam_sketch.transforms.windows import is_global

_MILLISECOND = 1000


class ReadLogs(MoreOutputs):
    """Reads logs of any known format and compression into `Batch` elements.

    Bad input fails a bounded job. On a stream a file is counted whole, or else goes to dead letters.

    Args:
        patterns: A name, pattern or folder on any of Beam's file systems, or a list of them. A file
            that is named twice is read once. Leave it out to read a PCollection of names or of
            `FileMetadata`, such as `MatchContinuously` gives.
        key, field, regex, format, delimiter, weight, where, time, timezone, year, since, until: As the command
            line's flags of the same names. `key` and `where` also take lists.
        group: The field, or fields, that `TopK.PerKey` groups by.
        window: A duration such as "10m". The output is then in fixed windows by the records' own times.
            Records without a time are accounted in their file's first window.
        lateness: On a stream, how long after its end a window still takes records. Later
            ones are accounted as late. By default windows stay open.
        batched: False gives single records, each with its own time if `window` is given: `key` or
            `(key, weight)`, and with a group `(group, either)`. They are slower and carry no account.
        split_size: How much of a file a worker starts with, on bounded input. A runner may split further.
        watch: A duration such as "10s". The patterns are listed that often, and the output is a stream that
            has each file once, as it was when first seen.
        stop_after: How long to watch, from when the pipeline is built. The default is for ever.
    """

    def __init__(
        self,
        patterns: Any = None,
        key: Fields = None,
        *,
        field: Fields = None,
        regex: str | None = None,
        format: str | None = None,
        delimiter: str | None = None,
        weight: str | int | None = None,
        where: Conditions = None,
        group: Fields = None,
        window: Duration | None = None,
        time: str | int | None = None,
        timezone: str | None = None,
        year: int | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        lateness: Duration | None = None,
        batched: bool = True,
        split_size: int | str = SPLIT_BYTES,
        watch: Duration | None = None,
        stop_after: Duration | None = None,
    ) -> None:
        super().__init__()
        self._request = Request.of(
            key,
            field=field,
            weight=weight,
            where=where,
            group=group,
            window=window,
            since=since,
            until=until,
            spanned=window is not None,
            format=format,
            delimiter=delimiter,
            regex=regex,
            time=time,
            timezone=timezone,
            year=year,
        )
        if (window is None and lateness is not None) or (
            time is not None and not self._request.timing.needs_times
        ):
            raise SketchError("time= and lateness= are about windows, so they need a window= too.")
        self._patterns = None if patterns is None else _names(patterns)
        self._watch = Watch.of(watch, stop_after)
        if self._watch and self._patterns is None:
            raise SketchError("watch= needs a folder or a pattern to watch.")
        names = tuple(self._patterns or ())
        self._source_name = " ".join(sorted(set(map(_absolute, names))))
        watched = names if self._watch else ()
        declare(self, Facts(weighs=weight is not None, source=self._source_name, watched=watched))
        self._stamps = Stamps.of(self._request.timing.window, lateness)
        self._batched = batched
        self._split_bytes = parse_memory(split_size)

    def with_dead_letters(self) -> ReadLogs:
        """Gives `(records, dead_letters)`. The second holds every record that did not parse.

        A dead letter has `.source` (the file), `.offset`, `.line` (None where a worker began in the
        middle of the file) and `.text`. For a whole file of a stream, `.line` is 0 and `.text` says why.
        """
        return self._also(dead_letters=True)

    def expand(self, begin: Any) -> Any:
        request = self._request
        if self._stamps and not self._batched:
            # Single records keep their own times, so that any windows, even sessions, may follow.
            request = request._replace(timing=request.timing._replace(window=_MILLISECOND))
        source = self._source(begin)
        if self._watch or not source.is_bounded:
            chunks = read_arrivals(source, request)
        else:
            chunks = _read_bounded(source, self._patterns, request, self._split_bytes)
        (records,) = _records(chunks, request, self._stamps, self._batched)
        return (records, dead_letters(chunks)) if self._with_dead_letters else records

    def _source(self, begin: Any) -> beam.PCollection:
        """A stream's files; or else the names, or an impulse, that bounded reading starts from."""
        if isinstance(begin, beam.PCollection) == (self._patterns is not None):
            raise SketchError("ReadLogs takes its files from patterns or from a PCollection: give just one.")
        if self._watch and self._patterns:
            self._watch.warn_of_state(self._source_name, bool(self._stamps and self._stamps.lateness is None))
            return self._watch.files(begin, self._patterns)
        if self._patterns is not None:
            return begin | beam.Impulse()
        if begin.is_bounded and begin.windowing.is_default():
            return begin | "Names" >> beam.Map(_name) | "Gather" >> beam.combiners.ToList()
        if self._stamps and not is_global(begin):
            raise SketchError(
                "window= applies windows by the records' own times, so the names must have none."
            )
        return begin if begin.is_bounded else begin | "Find" >> beam.FlatMap(_files).with_output_types(Any)

    def display_data(self) -> dict[str, Any]:
        shown = {"patterns": self._patterns, **self._request.definition(), "batched": self._batched}
        if self._stamps:
            shown["window_seconds"] = self._stamps.size / 1e6
        return {name: ascii(value) for name, value in shown.items()}


def read_logs(
    impulse: beam.PCollection, patterns: list[str], request: Request, stamps: Stamps | None
) -> tuple[list[beam.PCollection], beam.PCollection]:
    """Each query's records, and the chunks behind them all."""
    chunks = _read_bounded(impulse, patterns, request, SPLIT_BYTES)
    return _records(chunks, request, stamps, batched=True), chunks


def _read_bounded(
    names: beam.PCollection, patterns: list[str] | None, request: Request, split_bytes: int
) -> beam.PCollection:
    find = beam.ParDo(_Find(patterns, request, share_in(names.pipeline, split_bytes))).with_output_types(
        Piece
    )
    return names | "Find" >> find | ReadPieces()


def _records(
    chunks: beam.PCollection, request: Request, stamps: Stamps | None, batched: bool
) -> list[beam.PCollection]:
    outputs = []
    for question in range(len(request.queries)):
        emit = beam.FlatMap(_emit, question, stamps, batched).with_output_types(Batch if batched else Any)
        records = chunks | f"Records{question or ''}" >> emit
        outputs.append(
            records | f"Window{question or ''}" >> stamps.windowing(records) if stamps else records
        )
    return outputs


def dead_letters(chunks: beam.PCollection) -> beam.PCollection:
    """Every record of the chunks that did not parse."""
    return chunks | "DeadLetters" >> beam.FlatMap(_rejects).with_output_types(Reject)


def _names(patterns: Any) -> list[str]:
    names = [_name(each) for each in (patterns if isinstance(patterns, (list, tuple)) else [patterns])]
    if not names:
        raise SketchError("ReadLogs needs at least one file, pattern or folder.")
    return names


def _name(element: Any) -> str:
    if isinstance(element, FileMetadata):
        return element.path
    if not isinstance(element, (str, os.PathLike)):
        raise SketchError(f"ReadLogs takes the names of files, patterns or folders, not {element!r:.80}.")
    return os.fspath(element)


def _absolute(pattern: str) -> str:
    return pattern.rstrip("/") if "://" in pattern else os.path.abspath(os.path.expanduser(pattern))


def _names_in(element: Any) -> list[str]:
    return [_name(each) for each in (element if isinstance(element, list) else [element])]


def _files(element: Any) -> list[Any]:
    return files_named(_names_in(element))


class _Find(beam.DoFn):
    """Finds the fixed patterns, or else the element's, and cuts the files into pieces."""

    def __init__(self, patterns: list[str] | None, request: Request, split_bytes: int) -> None:
        self._patterns = patterns
        self._request = request
        self._split_bytes = split_bytes

    def process(self, element: Any) -> Iterator[Any]:
        files, notes = find_logs(self._patterns or _names_in(element), BEAM)
        for note in notes:
            logging.getLogger(__name__).warning("%s", note)
        yield from cut_files([files], self._request, self._split_bytes)


def _emit(read: Any, question: int, stamps: Any, batched: bool) -> Iterator[Any]:
    piece, parts = read.piece, [part for part in read.chunk.parts if part.question == question]
    if stamps is None:
        for *_, batch in parts:
            yield from [batch] if batched else single_records(batch)
        return
    for micros, batch in stamps.place(parts, piece.first_window, piece.arrival):
        timestamp = Timestamp(micros=micros)
        for element in [batch] if batched else single_records(batch):
            # --runtime_type_check would hold a TimestampedValue itself to the output's type hint.
            yield GlobalWindows.windowed_value(element, timestamp)


def _rejects(read: Any) -> list[Any]:
    return read.chunk.rejects
