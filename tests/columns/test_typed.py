import json
import random
import uuid

import pyarrow as pa
import pytest

from beam_sketch.columns.typed import as_text

TEXTS = ("", "a", 'say "b"', "back\\n", "\0\n\x1f\x7f", "é😀")
KINDS = (
    pa.list_(pa.string()),
    pa.large_list(pa.large_string()),
    pa.list_(pa.list_(pa.int8())),
    pa.map_(pa.string(), pa.list_(pa.bool_())),
    pa.list_(pa.struct([('"k"', pa.string()), ("v", pa.map_(pa.int64(), pa.string()))])),
    pa.struct([("a", pa.int32()), ("b", pa.struct([("c", pa.string())]))]),
    pa.list_(pa.float64()),
)


def value(rng, kind, optional=True):
    some = range(rng.randrange(3))
    if optional and rng.random() < 0.2:
        return None
    if pa.types.is_map(kind):
        return [(value(rng, kind.key_type, False), value(rng, kind.item_type)) for _ in some]
    if pa.types.is_struct(kind):
        return {field.name: value(rng, field.type) for field in kind}
    if pa.types.is_nested(kind):
        return [value(rng, kind.value_type) for _ in some]
    choices = {
        pa.bool_(): (True, False),
        pa.float64(): (1.0, 1e-7),
        pa.string(): TEXTS,
        pa.large_string(): TEXTS,
    }
    return rng.choice(choices.get(kind, (0, -7, 100)))


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_any_slice_of_nested_values_is_their_compact_json(kind):
    rng = random.Random(0)
    values = [value(rng, kind) for _ in range(60)]
    column = pa.array(values, kind)
    texts = [
        None if each is None else json.dumps(each, ensure_ascii=False, separators=",:") for each in values
    ]
    for rows in (
        slice(60),
        slice(0),
        *(slice(start, start + size) for start in range(9) for size in (1, 20)),
    ):
        assert as_text(column[rows]).to_pylist() == texts[rows]


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow has no type for them")
def test_any_slice_of_uuids_is_their_usual_text():
    values = [uuid.UUID(int=0), None, uuid.UUID(int=2**128 - 12345), uuid.UUID(int=3**80), None]
    column = pa.array([each and each.bytes for each in values], pa.uuid())
    for start in range(6):
        assert as_text(column[start:]).to_pylist() == [each and str(each) for each in values[start:]]
