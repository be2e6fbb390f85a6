"""Parses messages from a broker, where one bad message must never stop the job."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from beam_sketch.columns.batches import Chunk, Part, unparsed_batch
from beam_sketch.columns.values import BadValue
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import MAX_EXAMPLES, Records, Reject
from beam_sketch.sources.detection import choose_reading
from beam_sketch.sources.extraction import Extractor
from beam_sketch.sources.files.blocks import Block
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.lines import Lines
from beam_sketch.sources.limits import MAX_RECORD_BYTES, BadRecord
from beam_sketch.sources.request import Request
from beam_sketch.sources.selection import Reading, reading_in

_SAMPLE_MESSAGES = 200
_GROUP_BYTES = 4 << 20


class MessageParser:
    """Turns messages into chunks. A message is a record, or several lines of a log.

    The format is detected from the first messages that have the request's fields. Messages have no header,
    so the columns of delimited ones go by number.
    """

    def __init__(self, request: Request, name: str) -> None:
        if request.hints.format == "parquet":
            raise SketchError("Messages are read as text, so their format cannot be parquet.")
        self._request, self._name = request, name
        self._reading: Reading | None = None

    def parse(self, messages: Sequence[bytes | str | None]) -> Chunk:
        """Whatever cannot be counted, for a bad weight or time too, is among the chunk's rejects."""
        texts = [_text(message) for message in messages]
        nbytes = sum(map(len, texts))
        texts = [text for text in texts if text.strip(b" \t\r\n")]
        known = self._reading
        parts, rejects = self._parse_all(texts, known or self._detect(texts))
        if known and rejects and len(rejects) * 2 >= len(texts):
            # A stray message may have set the format, or the producer may have changed it.
            texts = [each.text.encode(errors="surrogateescape") for each in rejects]
            self._detect(texts[:_SAMPLE_MESSAGES])
            if self._reading and self._reading.format.layers != known.format.layers:
                more, rejects = self._parse_all(texts, self._reading)
                parts += more
            else:
                self._reading = known
        if rejects:
            parts += (self._account_for(question, rejects) for question in range(len(self._request.queries)))
        return Chunk(parts, rejects, len(messages), nbytes)

    def _parse_all(self, texts: list[bytes], reading: Reading | None) -> tuple[list[Part], list[Reject]]:
        if reading is None:
            return [], [self._reject(text) for text in texts]
        parts: list[Part] = []
        rejects: list[Reject] = []
        extractor = Extractor(reading, self._name, time.time())
        for group in _groups(texts):
            self._parse(group, reading, extractor, parts, rejects)
        return parts, rejects

    def _detect(self, texts: list[bytes]) -> Reading | None:
        # Noise can hide the format in a sample, so single messages get their turn after it.
        texts = [text for text in texts if len(text) <= MAX_RECORD_BYTES]
        for some in (texts[:_SAMPLE_MESSAGES], *([text] for text in texts)) if texts else ():
            try:
                reading = choose_reading(Sample(_joined(some), False, self._name), self._request, stream=True)
                if reading.format.body:  # The first message was taken for a header.
                    headless = replace(reading.format, body=0, fields=(), message_field=None, time_field=None)
                    reading = reading_in(headless, self._request, self._name)
            except (SketchError, BadRecord):
                continue
            if not self._request.hints.delimiter:  # The producer may change it, which must not stop the job.
                reading = reading.among(frozenset())
            if not reading.unseen and not isinstance(reading.format, Lines):
                self._reading = reading
            return reading
        return None

    def _parse(
        self,
        texts: list[bytes],
        reading: Reading,
        extractor: Extractor,
        parts: list[Part],
        rejects: list[Reject],
    ) -> None:
        """Parses the messages together, and halves them for as long as one spoils the rest."""
        joined = memoryview(_joined(texts))
        try:
            if len(joined) > MAX_RECORD_BYTES + 1:
                raise BadRecord(0, "too long")
            scan = reading.scanner()(joined, True)
            block = Block(joined, scan, 0, None)
            if len(texts) > 1 and _crosses(texts, np.concatenate([scan.records, scan.unparsed])):
                raise BadRecord(0, "a record runs on into the next message")
            parts += extractor.parts(scan.columns, len(scan.records), [], block)
            rejects += [each._replace(offset=0) for each in extractor.rejects(block)]
        except (BadValue, BadRecord, SketchError):
            if len(texts) == 1:
                rejects.append(self._reject(texts[0]))
                return
            for half in (texts[: len(texts) // 2], texts[len(texts) // 2 :]):
                self._parse(half, reading, extractor, parts, rejects)

    def _reject(self, text: bytes) -> Reject:
        return Reject(self._name, 0, None, text.decode(errors="surrogateescape"))

    def _account_for(self, question: int, rejects: list[Reject]) -> Part:
        records = Records(unparsed=len(rejects), examples=tuple(rejects[:MAX_EXAMPLES]))
        query, definition = self._request.queries[question], self._request.definition(question)
        return Part(question, None, unparsed_batch(query, definition, records))


def encoded(message: str) -> bytes:
    """UTF-8. A surrogate that stands for no byte becomes invalid bytes, so no text is refused."""
    try:
        return message.encode(errors="surrogateescape")
    except UnicodeError:
        return message.encode(errors="surrogatepass")


def _text(message: bytes | str | None) -> bytes:
    text = encoded(message) if isinstance(message, str) else bytes(message or b"")
    text = text.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
    if text.startswith(b"{") and b"\n" in text and not text.partition(b"\n")[0].rstrip().endswith(b"}"):
        return text.replace(b"\r", b" ").replace(b"\n", b" ")  # One JSON object, laid out over lines.
    return text


def _joined(texts: list[bytes]) -> bytes:
    return b"\n".join(texts) + b"\n"


def _groups(texts: list[bytes]) -> Iterator[list[bytes]]:
    start = size = 0
    for place, text in enumerate(texts, 1):
        size += len(text)
        if size >= _GROUP_BYTES or place == len(texts):
            yield texts[start:place]
            start, size = place, 0


def _crosses(texts: list[bytes], spans: np.ndarray) -> bool:
    """Whether a record spans two messages, as after an open quote."""
    ends = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)) + 1)
    return bool(
        (np.searchsorted(ends, spans[:, 0], "right") != np.searchsorted(ends, spans[:, 1], "right")).any()
    )
