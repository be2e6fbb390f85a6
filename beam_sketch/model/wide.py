"""Whole records in a batch, for questions that look at many fields at once.

The batch's keys are then one Arrow struct column, so that they are cut, joined and sent like any others.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from beam_sketch.model.batch import Batch
from beam_sketch.model.errors import SketchError

if TYPE_CHECKING:
    import pyarrow as pa

NO_TIME = -(2**63)
MAX_FIELDS = 256  # Of a block whose records name their own.
# The first column's name says whether fields were left out. A field's name is stored as a JSON string, so none
# can be spelt like these.
_FOCUS, _CROWDED = "focus", "focus, crowded"


class Wide(NamedTuple):
    """Some records.

    Attributes:
        fields: Each field's text as raw bytes in a string column, null where a record has none. A field that
            is not here is one that none of these records has, unless they are `crowded`.
        focus: Which records meet the question's focus. Without one, all do.
        times: In microseconds since 1970, and `NO_TIME` where a record has none that can be read.
        crowded: Whether the records had more than `MAX_FIELDS` fields, so that the rarest were left out.
    """

    fields: dict[str, pa.Array]
    focus: np.ndarray
    times: np.ndarray
    crowded: bool = False

    @classmethod
    def of(cls, batch: Batch) -> Wide:
        """The records of a batch whose keys `wide_keys` made, or of an empty one."""
        keys, count = batch.keys, len(batch)
        times = np.full(count, NO_TIME) if batch.times is None else batch.times
        if not count:
            return cls({}, np.zeros(0, bool), times)
        if not is_wide(keys):
            raise SketchError(
                "This sketch takes whole records, so it is filled by `ask` or `Ask`, not by keys."
            )
        focus, *columns = map(keys.field, range(keys.type.num_fields))
        names = (json.loads(keys.type.field(place + 1).name) for place in range(len(columns)))
        marks = np.frombuffer(focus.buffers()[1], bool, count, focus.offset)
        return cls(dict(zip(names, columns, strict=True)), marks, times, keys.type.field(0).name == _CROWDED)


def wide_keys(fields: Mapping[str, pa.Array], focus: np.ndarray, crowded: bool = False) -> pa.Array:
    """The keys of a batch of whole records."""
    import pyarrow as pa

    marks = pa.Array.from_buffers(
        pa.uint8(), len(focus), [None, pa.py_buffer(np.ascontiguousarray(focus, bool))]
    )
    names = [_CROWDED if crowded else _FOCUS, *map(json.dumps, fields)]
    return pa.StructArray.from_arrays([marks, *fields.values()], names=names)


def is_wide(keys: Any) -> bool:
    """Whether `wide_keys` made this column."""
    kind = getattr(keys, "type", None)
    return bool(
        kind is not None
        and kind.num_fields
        and kind.field(0).name in (_FOCUS, _CROWDED)
        and kind.field(0).type == "uint8"
    )
