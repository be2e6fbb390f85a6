"""Part of a window's input, in the smallest form that still adds up to the same summary."""

from __future__ import annotations

from typing import Any

from apache_beam import coders

from beam_sketch.model.batch import Batch
from beam_sketch.sketches.protocols import stored_sizes
from beam_sketch.transforms.coders import BatchCoder, SizedPickleCoder
from beam_sketch.transforms.combine.accumulator import KEY_BYTES, Accumulator, Subtotal
from beam_sketch.transforms.combine.fn import SummaryFn, empty_of


class Tally:
    """Gathers elements into a `Subtotal`.

    A table takes all its memory for the first key, so elements stay as they are while they are much smaller.
    """

    __slots__ = ("_accumulator", "_fn", "_kept", "_worth", "nbytes")

    def __init__(self, fn: SummaryFn, worth: int) -> None:
        self._fn, self._worth = fn, worth
        self._kept: list[Any] = []
        self._accumulator: Accumulator | None = None
        self.nbytes = 0

    @staticmethod
    def worth(fn: SummaryFn) -> int:
        """The bytes of input from which a summary is the better form. Small counts are stored in an eighth."""
        return stored_sizes(empty_of(fn))[0] // 8

    def add(self, element: Any) -> None:
        if self._accumulator is not None:
            self._fn.add_input(self._accumulator, element)
            self.nbytes = self._accumulator.nbytes
            return
        self._kept += element.pieces if type(element) is Subtotal else [element]
        self.nbytes += _size(element)
        if self.nbytes >= self._worth:
            self._accumulator = Accumulator()
            kept, self._kept = self._kept, []
            self.add(Subtotal(kept, self.nbytes))

    def subtotal(self) -> Subtotal:
        if self._accumulator is None:
            return Subtotal(self._kept, self.nbytes)
        self._fn.compact(self._accumulator)
        return Subtotal([self._accumulator], self._accumulator.nbytes)


def _size(element: Any) -> int:
    if isinstance(element, Batch):
        return KEY_BYTES + BatchCoder().estimate_size(element)
    return KEY_BYTES + getattr(element, "nbytes", 0)


class SubtotalCoder(SizedPickleCoder):
    """For subtotals in a shuffle or in a shard's state."""

    def to_type_hint(self) -> type:
        return Subtotal


coders.registry.register_coder(Subtotal, SubtotalCoder)
