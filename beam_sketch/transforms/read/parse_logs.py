"""Messages from a queue as batches."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import WindowFn
from apache_beam.utils.timestamp import Timestamp

from beam_sketch.columns.batches import Chunk
from beam_sketch.columns.query import Conditions, Fields
from beam_sketch.columns.timing import Duration
from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.messages import MessageParser, encoded
from beam_sketch.sources.request import Request
from beam_sketch.transforms.lineage import Facts, declare
from beam_sketch.transforms.outputs import MoreOutputs
from beam_sketch.transforms.read import metrics
from beam_sketch.transforms.read.gathering import DEAD_LETTERS, Gathering, Lot
from beam_sketch.transforms.read.stamps import Stamps
from beam_sketch.transforms.windows import is_global, is_timed

_MAX_BYTES = 4 << 20
_LEAST_BYTES = _MAX_BYTES // 8192  # So that a lot is at most that many messages.


class ParseLogs(MoreOutputs):
    """Parses messages, one log record each, into `Batch` elements. A bad message never stops the job.

    A message is `bytes`, `str`, a `PubsubMessage`, or a (key, value) pair as `ReadFromKafka` gives.
    Batches keep their messages' timestamps and windows, unless `window` is given.

    Args:
        key, field, regex, format, delimiter, weight, where, group, time, timezone, year: As for `ReadLogs`.
        window: A duration such as "10m", for fixed windows by the time inside each record.
        lateness: With `window`, on a stream: a record whose message is stamped this long after its
            window's end is accounted as late. None keeps every window open.
    """

    def __init__(
        self,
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
        lateness: Duration | None = "60s",
    ) -> None:
        super().__init__()
        self._request = Request.of(
            key,
            field=field,
            weight=weight,
            where=where,
            group=group,
            window=window,
            spanned=window is not None,
            format=format,
            delimiter=delimiter,
            regex=regex,
            time=time,
            timezone=timezone,
            year=year,
        )
        if time is not None and window is None:
            raise SketchError("time= names the field that window= goes by, so it needs a window= too.")
        self._stamps = Stamps.of(self._request.timing.window, lateness)
        declare(self, Facts(weighs=weight is not None))

    def with_dead_letters(self) -> ParseLogs:
        """Gives `(batches, dead_letters)`. The second holds every message that did not parse, as `.text`."""
        return self._also(dead_letters=True)

    def expand(self, messages: beam.PCollection) -> Any:
        if self._stamps and not is_global(messages):
            raise SketchError(
                "window= applies windows by the records' own times, but the messages are in windows already. "
                "Leave out one or the other."
            )
        parse = _ParseFn(self._request, self._stamps, not messages.is_bounded, messages.windowing.windowfn)
        outputs = messages | "Parse" >> beam.ParDo(parse).with_outputs(DEAD_LETTERS)
        batches, dead_letters = outputs[None], outputs[DEAD_LETTERS]
        batches.element_type = Batch  # --runtime_type_check would hold dead letters to a hint on the step.
        if self._stamps:
            batches |= "Window" >> self._stamps.windowing(batches)
        return (batches, dead_letters) if self._with_dead_letters else batches

    def display_data(self) -> dict[str, Any]:
        return {name: ascii(value) for name, value in self._request.definition().items()}


class _ParseFn(Gathering):
    """Parses each lot of messages at once."""

    def __init__(self, request: Request, stamps: Stamps | None, streaming: bool, windowfn: WindowFn) -> None:
        super().__init__(windowfn, _MAX_BYTES)
        self._request = request
        self._stamps = stamps
        self._streaming = streaming

    def setup(self) -> None:
        self._parser = MessageParser(self._request, "messages")

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Any:
        message = element if type(element) is bytes else _payload(element)
        return self.gather(message, max(len(message), _LEAST_BYTES), timestamp, window)

    def results(self, lot: Lot) -> Iterator[Any]:
        chunk = self._parser.parse(lot.elements)
        metrics.count(chunk.records, sum(map(len, lot.elements)))
        yield from (lot.output(batch, micros=micros) for micros, batch in self._place(chunk, lot))
        yield from (lot.output(reject, DEAD_LETTERS) for reject in chunk.rejects)

    def _place(self, chunk: Chunk, lot: Lot) -> Iterator[tuple[int, Batch]]:
        stamped = is_timed(Timestamp(micros=lot.last))
        if self._stamps is None:
            # The span lets a later transform refuse windows that would cut through the batch.
            span = (lot.first, lot.last) if stamped else None
            return ((lot.first, replace(batch, span=span)) for *_, batch in chunk.parts)
        if stamped and self._streaming:
            return self._stamps.place(chunk.parts, lot.last, lot.last)
        starts = [start for _, start, _ in chunk.parts if start is not None]
        return self._stamps.place(chunk.parts, min(starts, default=lot.last if stamped else 0), None)


def _payload(element: Any) -> bytes:
    value = element[1] if isinstance(element, tuple) and len(element) == 2 else element
    if not isinstance(value, (bytes, str)):
        value = getattr(value, "data", value)
    if value is None:  # Kafka's mark for a deleted key. Like a blank line, it is no record.
        return b""
    if isinstance(value, str):
        return encoded(value)
    if isinstance(value, (bytes, bytearray, memoryview)):
        return bytes(value)
    raise SketchError(f"ParseLogs takes bytes, text, or Kafka or Pub/Sub messages, not {element!r:.80}.")
