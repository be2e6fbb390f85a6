import pickle

import numpy as np

from beam_sketch.columns.rejects import Rejects, held_bytes
from beam_sketch.model.records import Reject


def test_rejects_outlive_their_block_and_act_as_a_list():
    text = bytearray(b"good\nb\xffd\n\ngood\nworse\n")
    spans = np.array([[5, 8], [15, 20]], np.int32)
    numbered, unnumbered = (
        Rejects.of("a.log", memoryview(text), spans, 2**32, line) for line in (2**31, None)
    )
    text[:] = bytes(len(text))
    expected = [
        Reject("a.log", 2**32 + 5, 2**31 + 1, "b\udcffd"),
        Reject("a.log", 2**32 + 15, 2**31 + 4, "worse"),
    ]
    assert list(pickle.loads(pickle.dumps(numbered))) == numbered[:5] == expected
    assert (len(numbered), numbered[-1]) == (2, expected[1])
    assert [each.line for each in unnumbered] == [None, None]
    assert 8 <= held_bytes(numbered) < held_bytes(expected)
    assert [each.line for each in unnumbered] == [None, None]
