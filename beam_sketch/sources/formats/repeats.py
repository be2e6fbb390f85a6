"""The lines by which a syslog daemon says that a message came again, as the records that they stand for."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import rewritten, take, texts_of
from beam_sketch.model.sequences import offsets_of
from beam_sketch.sources.limits import BadRecord, Crowded

MARK = b"message repeated "
MAX_REPEATED_BYTES = 256 << 20

# rsyslog quotes the message. sysklogd and the BSDs mean the one before, and macOS puts dashes around that.
_QUOTED = rb"message repeated ([1-9]\d{0,14}) times: \[.*\]"
_BARE = rb"(?:--- )?last message repeated ([1-9]\d{0,14}) times?(?: ---)?"


def unfolded(
    columns: Mapping[str, pa.Array], records: np.ndarray
) -> tuple[dict[str, pa.Array], np.ndarray, int]:
    """The columns and spans with a row for each record that was meant, and the last row that has its own message.

    The columns include `message`. They may start with one more row than `records`: the record before these,
    which is left out. Rows are numbered as in `records`.
    """
    messages, earlier = columns["message"], len(columns["message"]) - len(records)
    text, offsets = bytes(messages.buffers()[2] or b""), offsets_of(messages)
    places = [match.start() for match in re.finditer(MARK, text)]
    marked = np.unique(np.searchsorted(offsets, places, "right") - 1)
    counts, origins = np.ones(len(messages), np.int64), np.arange(len(messages))
    named = "host" in columns and b"last " + MARK in text
    hosts: list[str | None] = texts_of(columns["host"]) if named else [None] * len(messages)
    quoted, bare, quotes = re.compile(_QUOTED), re.compile(_BARE), []
    for row in marked.tolist():
        message = text[offsets[row] : offsets[row + 1]]
        if match := quoted.fullmatch(message):
            counts[row] = int(match[1])
            quotes.append(row)
        # Where hosts share a log, the line before may be another's.
        elif row and (match := bare.fullmatch(message)) and hosts[row] in (hosts[origins[row - 1]], "---"):
            counts[row], origins[row] = int(match[1]), origins[row - 1]
    counts, origins = counts[earlier:], origins[earlier:]
    longest = np.maximum(records[:, 1] - records[:, 0], np.diff(offsets)[origins])
    _check_sizes((counts - 1.0) * longest, counts, records)
    messages = rewritten(messages, np.array(quotes, np.intp), _quotation)
    own = np.arange(len(records)).repeat(counts)
    repeated = {
        name: take(column, own + earlier if name == "time" else origins[own])
        for name, column in {**columns, "message": messages}.items()
    }
    return repeated, records[own], int(origins[-1]) - earlier


def _check_sizes(sizes: np.ndarray, counts: np.ndarray, records: np.ndarray) -> None:
    limit = f"{MAX_REPEATED_BYTES >> 20} MiB of records. To count each line once, ask with `regex=` alone."
    for row in np.flatnonzero(sizes > MAX_REPEATED_BYTES):
        reason = f"the message is repeated {counts[row]:,} times, and a line may stand for at most {limit}"
        raise BadRecord(int(records[row, 0]), reason)
    # The last of the records that fit may be held back, so it takes two to get on.
    fitting = max(2, int(np.searchsorted(np.cumsum(sizes), MAX_REPEATED_BYTES, "right")))
    if fitting < len(records):
        raise Crowded(int(records[fitting, 0]), f"the repeated messages up to here are more than {limit}")


def _quotation(message: bytes) -> bytes:
    return message[message.index(b"[") + 1 : -1].removeprefix(b" ").rstrip(b" \t")
