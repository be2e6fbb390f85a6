"""Beam counters for a runner's console.

They may count a retried bundle twice, so they only monitor. The true account travels in the batches.
"""

from __future__ import annotations

from apache_beam.metrics import Metrics

from beam_sketch.model.records import OUTCOMES, Records

_NAMESPACE = "beam_sketch"
_BYTES = Metrics.counter(_NAMESPACE, "bytes_read")
_RECORDS = {name: Metrics.counter(_NAMESPACE, f"records_{name}") for name in ("read", *OUTCOMES)}


def count(records: Records, nbytes: int) -> None:
    """Adds one block of records to the counters."""
    _BYTES.inc(nbytes)
    for name, counter in _RECORDS.items():
        if number := getattr(records, name):
            counter.inc(number)


def count_late(number: int) -> None:
    """Notes records that were read and counted, and then turned out to be late."""
    _RECORDS["late"].inc(number)
