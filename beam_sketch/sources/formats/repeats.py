"""The lines by which a syslog daemon says that a message came again, as the records that they stand for."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from beam_sketch.columns.numbers import plain_integers
from beam_sketch.columns.text import gather, spans_of, take, texts_of
from beam_sketch.columns.values import spans
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.limits import BadRecord, Crowded

MARK = b"message repeated "
MAX_REPEATED_BYTES = 256 << 20

# rsyslog quotes the message. sysklogd and the BSDs mean the one before, and macOS puts dashes around that.
_REPEAT = (
    r"message repeated (?P<count>[1-9]\d{0,14}) times: \[ ?(?P<quoted>(?:.*[^ \t\n])?)[ \t]*+\]\Z"
    r"|(?:--- )?last message repeated (?P<count>[1-9]\d{0,14}) times?(?: ---)?\Z"
)


def unfolded(
    columns: Mapping[str, pa.Array], records: np.ndarray, wanted: Collection[str]
) -> tuple[dict[str, pa.Array], np.ndarray, int]:
    """The columns and spans with a row for each record that was meant, and the last row that has its own message.

    The columns include `message`, though it may not be `wanted`. They may start with one more row than `records`:
    the record before these, which is left out. Rows are numbered as in `records`.
    """
    text, messages = spans_of(columns["message"])
    earlier = len(messages) - len(records)
    _, (numbers, quotes) = Matcher(_REPEAT, ("count", "quoted")).match(text, messages)
    marked = np.flatnonzero(numbers[:, 0] >= 0)
    counts, origins = np.ones(len(messages), np.int64), np.arange(len(messages))
    counts[marked], _ = plain_integers(spans(gather(text, numbers[marked])))
    quoted, bare = marked[quotes[marked, 0] >= 0], marked[quotes[marked, 0] < 0]
    origins[bare] = _meant(bare, columns.get("host"))
    counts[bare[origins[bare] == bare]] = 1
    counts, origins = counts[earlier:], origins[earlier:]
    longest = np.maximum(records[:, 1] - records[:, 0], (messages[:, 1] - messages[:, 0])[origins])
    _check_sizes((counts - 1.0) * longest, counts, records)
    messages[quoted] = quotes[quoted]
    own = np.arange(len(records)).repeat(counts)
    repeated = {
        name: gather(text, messages.take(origins[own], axis=0))
        if name == "message"
        else take(columns[name], own + earlier if name == "time" else origins[own])
        for name in wanted
    }
    return repeated, records.take(own, axis=0), int(origins[-1]) - earlier


def _meant(bare: np.ndarray, hosts: pa.Array | None) -> list[int]:
    """The row that each bare repeat means. That is itself if the line before is another host's, or there is none."""
    rows = np.concatenate([bare, np.maximum(bare - 1, 0)])
    host = dict(zip(rows.tolist(), texts_of(take(hosts, rows)), strict=True)) if hosts is not None else {}
    origins: dict[int, int] = {}
    for row in bare.tolist():
        before = origins.get(row - 1, row - 1)
        origins[row] = before if row and host.get(row) in (host.get(before), "---") else row
    return list(origins.values())


def _check_sizes(sizes: np.ndarray, counts: np.ndarray, records: np.ndarray) -> None:
    limit = f"{MAX_REPEATED_BYTES >> 20} MiB of records. To count each line once, ask with `regex=` alone."
    for row in np.flatnonzero(sizes > MAX_REPEATED_BYTES):
        reason = f"the message is repeated {counts[row]:,} times, and a line may stand for at most {limit}"
        raise BadRecord(int(records[row, 0]), reason)
    # The last of the records that fit may be held back, so it takes two to get on.
    fitting = max(2, int(np.searchsorted(np.cumsum(sizes), MAX_REPEATED_BYTES, "right")))
    if fitting < len(records):
        raise Crowded(int(records[fitting, 0]), f"the repeated messages up to here are more than {limit}")
