"""What a combiner holds between elements: the elements not yet counted, and the sketch of the rest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from beam_sketch.columns.groups import FEW_KEYS
from beam_sketch.kernels.keys import key_column
from beam_sketch.model.batch import Batch
from beam_sketch.model.definitions import identical
from beam_sketch.model.errors import SketchError
from beam_sketch.model.keys import encode
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.transforms.coders import BatchCoder, SizedPickleCoder
from beam_sketch.transforms.combine.grouped import check_ungrouped

SINGLE = frozenset({str, bytes, int, tuple})
FLUSH_AT = 2048  # Enough single keys to hide the cost of a call into the kernel.
KEY_BYTES = 32  # A guess at the size of a single key.


class Joined:
    """Tiny batches of one definition, joined. A group's share of a block is often a row or two."""

    __slots__ = ("definition", "keys", "span", "weights")

    def __init__(self, definition: Any) -> None:
        self.definition = definition
        self.keys: list[Any] = []
        self.weights: list[Any] = []
        self.span: tuple[int, int] | None = None

    def extend(self, more: Any) -> None:
        """Takes a batch of lists, or other rows."""
        self.keys += more.keys
        self.weights += [1] * len(more.keys) if more.weights is None else more.weights
        if more.span:
            first, last = self.span or more.span
            self.span = min(first, more.span[0]), max(last, more.span[1])

    def batch(self) -> Batch:
        return Batch(self.keys, self.weights, definition=self.definition, span=self.span)


class Accumulator(list[Any]):
    """A list of single keys that wait to be counted, rows that wait too, and the sketch of the rest.

    A runner holds up to 100,000 accumulators whatever their size, so a new one is just an empty list.
    """

    __slots__ = ("rows", "sketch")

    def __init__(
        self, waiting: Iterable[Any] = (), rows: Joined | None = None, sketch: Summary | None = None
    ):
        super().__init__(waiting)
        self.rows = rows
        self.sketch = sketch

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Accumulator, (list(self), self.rows, self.sketch)

    @property
    def waiting(self) -> int:
        return len(self) + (0 if self.rows is None else len(self.rows.keys))

    @property
    def nbytes(self) -> int:
        """About how large it is, for a runner's statistics and to decide when to send it."""
        return KEY_BYTES * self.waiting + (0 if self.sketch is None else self.sketch.nbytes)


class AccumulatorCoder(SizedPickleCoder):
    """The accumulator's pickle, which holds the sketch in its stored form.

    Beam ignores this coder under `with_fanout` and side inputs, where the same pickle is sent.
    """


class Subtotal:
    """Elements and accumulators that travel as one element, and about how many bytes they take."""

    __slots__ = ("nbytes", "pieces")

    def __init__(self, pieces: list[Any], nbytes: int) -> None:
        self.pieces, self.nbytes = pieces, nbytes

    def __getstate__(self) -> tuple[list[Any], list[bytes], int]:
        """A batch goes by its coder, as its pickle can hold the whole of a column that it was cut from."""
        batches = [BatchCoder().encode(each) for each in self.pieces if isinstance(each, Batch)]
        return [each for each in self.pieces if not isinstance(each, Batch)], batches, self.nbytes

    def __setstate__(self, state: tuple[list[Any], list[bytes], int]) -> None:
        others, batches, self.nbytes = state
        self.pieces = [*others, *map(BatchCoder().decode, batches)]


class Counting:
    """Counts elements into accumulators: keys or (key, weight) pairs, batches, sketches and subtotals."""

    def __init__(self, empty: Summary, weighted: bool, compared: bool) -> None:
        self.empty = empty
        self.weighted = weighted
        self.compared = compared

    def add(self, accumulator: Accumulator, element: Any) -> None:
        if isinstance(element, Batch):
            if self.compared:
                check_ungrouped(element)
            if _is_tiny(element):
                self._add_rows(accumulator, element)
            else:
                self._sketch_of(accumulator).update_many(element)
        elif isinstance(element, (Sketch, type(self.empty))):
            self._sketch_of(accumulator).merge(element)
        elif type(element) is Subtotal:
            for piece in element.pieces:
                (self.merge if type(piece) is Accumulator else self.add)(accumulator, piece)
        else:
            if type(element) not in SINGLE:
                _check_single(element, self.weighted)
            accumulator.append(element)
        if accumulator.waiting >= FLUSH_AT:
            self._flush(accumulator)

    def merge(self, accumulator: Accumulator, other: Accumulator) -> None:
        """Changes the first alone."""
        if other.sketch is not None:
            self._sketch_of(accumulator).merge(other.sketch)
        if other.rows is not None:
            self._add_rows(accumulator, other.rows)
        accumulator.extend(other)
        if accumulator.waiting >= FLUSH_AT:
            self._flush(accumulator)

    def compact(self, accumulator: Accumulator) -> None:
        if accumulator.sketch is not None or accumulator.waiting > FEW_KEYS:
            self._flush(accumulator)
        elif accumulator.waiting:
            self._check(accumulator)

    def result(self, accumulator: Accumulator) -> Summary:
        """A sketch of its own, since a runner may go on adding to the accumulator after a pane."""
        sketch = self.empty.empty() if accumulator.sketch is None else accumulator.sketch.copy()
        self._count(sketch, accumulator)
        return sketch

    def _check(self, accumulator: Accumulator) -> None:
        """What cannot be counted fails in the step that it came from, and not after the shuffle."""
        keys, weights = keys_and_weights(accumulator, self.weighted)
        if accumulator.rows is not None:
            keys, weights = keys + accumulator.rows.keys, (weights or []) + accumulator.rows.weights
        key_column(keys)
        if weights and set(map(type, weights)) != {int}:
            self.result(accumulator)  # Sketches differ in which weights they take.

    def _add_rows(self, accumulator: Accumulator, more: Batch | Joined) -> None:
        if accumulator.rows is not None and not identical(accumulator.rows.definition, more.definition):
            self._flush(accumulator)
        if accumulator.rows is None:
            accumulator.rows = Joined(more.definition)
        accumulator.rows.extend(more)

    def _flush(self, accumulator: Accumulator) -> None:
        self._count(self._sketch_of(accumulator), accumulator)
        accumulator.clear()
        accumulator.rows = None

    def _sketch_of(self, accumulator: Accumulator) -> Summary:
        if accumulator.sketch is None:
            accumulator.sketch = self.empty.empty()
        return accumulator.sketch

    def _count(self, sketch: Summary, accumulator: Accumulator) -> None:
        if accumulator.rows is not None:
            sketch.update_many(accumulator.rows.batch())
        if accumulator:
            sketch.update_many(*keys_and_weights(accumulator, self.weighted))


def _check_single(element: Any, weighted: bool) -> None:
    (key,), _ = keys_and_weights([element], weighted)
    try:
        encode(key)
    except SketchError as error:
        if isinstance(key, (int, float, type(None))):
            raise
        raise SketchError(f"{error} To count a field of rows or tables, name it with key=.") from None


def _is_tiny(batch: Batch) -> bool:
    in_lists = type(batch.keys) is list and (batch.weights is None or type(batch.weights) is list)
    return in_lists and batch.records is None and len(batch.keys) <= FEW_KEYS


def keys_and_weights(elements: list[Any], weighted: bool) -> tuple[list[Any], list[Any] | None]:
    """Single elements as columns."""
    if not weighted:
        return list(elements), None
    for element in elements:
        if not isinstance(element, tuple) or len(element) != 2:
            raise SketchError(f"With weighted=True an element is a (key, weight) tuple, not {element!r:.80}.")
    return [key for key, _ in elements], [weight for _, weight in elements]
