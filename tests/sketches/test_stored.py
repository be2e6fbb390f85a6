"""The golden files were written by the release that introduced their version. Never write them again."""

import json
import os
import pickle
import random
import struct
import subprocess
import sys
import zlib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import beam_sketch as bs
from beam_sketch.model.records import Reject
from beam_sketch.sketches.envelope import VERSION
from beam_sketch.sketches.loading import looks_stored
from tests.streams import filled

GOLDEN = Path(__file__).parent / "golden"
HEAVY = {"café": 2**40, b"\xff\x00": 90_000, -7: 70_000, ("ip", 443): 50_000, "bad \udce9" * 20: 30_000}
COUNTS = HEAVY | {f"light {i}": i + 1 for i in range(45)}
EMPTY = {
    "count-median": bs.CountMedian(48, 5, seed=1),
    "count-min": bs.CountMin(64, 4, seed=2),
    "count-sketch": bs.CountSketch(64, 5, seed=3),
    "frequency": bs.FrequencySketch("2KiB", seed=4),
    "frequency-exact": bs.FrequencySketch("4MiB", seed=5),
    "misra-gries": bs.MisraGries(8),
    "reversible": bs.ReversibleSketch("16KiB", seed=7),
    "sparse": bs.SparseSketch(53, seed=6),
}
RECORDS = bs.Records(50, 4, 3, 1, 2, (Reject("access.log", 120, 2, "rotating"),))


def counts_in(version):
    """Version 2 has them in thousandths."""
    return COUNTS if version == 1 else {key: Decimal(count) / 1000 for key, count in COUNTS.items()}


def example(name, version=1):
    weights = list(counts_in(version).values())
    weights[0] += 0 if version == 1 else Decimal("1e-9")
    batch = bs.Batch(list(COUNTS), weights, records=RECORDS, definition={"key": ["path"]}, span=(5, 9))
    sketch = filled(EMPTY[name], batch)
    if name != "misra-gries":
        sketch.update_many(bs.Batch(["café", "café"], [-11, 11], records=bs.Records(2)))
    return sketch


def resealed(data, change):
    """The same file with a changed header or body, and a checksum to match."""
    size = struct.unpack_from("<I", data, 12)[0]
    header, body = json.loads(data[24 : 24 + size]), bytearray(data[24 + size : -4])
    change(header, body)
    text = json.dumps(header).encode()
    data = data[:12] + struct.pack("<IQ", len(text), len(body)) + text + body
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@pytest.mark.parametrize("name", EMPTY)
def test_every_released_version_opens_whole(name, version):
    stored, fresh = bs.from_bytes((GOLDEN / f"v{version}-{name}.sketch").read_bytes()), example(name, version)
    counts = counts_in(version)
    assert (stored.total, stored.definition, stored.span) == (sum(counts.values()), {"key": ["path"]}, (5, 9))
    assert stored.records == fresh.records and stored.records.examples == RECORDS.examples
    ranking = stored.top(5, candidates=list(COUNTS))
    assert [row.key for row in ranking] == list(HEAVY)
    assert all(abs(row.count - counts[row.key]) < 100 * counts["light 0"] for row in ranking)
    assert ranking.rounded == version - 1
    if name != "misra-gries":
        assert np.array_equal(stored.table, fresh.table)
    assert (stored + fresh).total == 2 * stored.total


@pytest.mark.parametrize("name", EMPTY)
def test_bytes_and_pickles_round_trip(name):
    for sketch in (EMPTY[name], example(name), example(name, 2)):
        assert bs.from_bytes(sketch.to_bytes()).to_bytes() == sketch.to_bytes()
        assert pickle.loads(pickle.dumps(sketch)).to_bytes() == sketch.to_bytes()


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@pytest.mark.parametrize("name", EMPTY)
def test_a_sketch_is_written_in_the_earliest_version_that_holds_it(name, version):
    assert example(name, version).to_bytes() == (GOLDEN / f"v{version}-{name}.sketch").read_bytes()


def test_whole_floats_need_only_version_1_but_a_rounded_weight_needs_2():
    assert filled(bs.CountMin(), ["a"], [2.0]).to_bytes() == filled(bs.CountMin(), ["a"], [2]).to_bytes()
    assert filled(bs.CountMin(), ["a"], [2.000000001]).to_bytes()[8] == 2


@pytest.mark.parametrize(
    "fields",
    [{"places": 7}, {"places": -1}, {"places": 1.0}, {"rounded": 10**6}, {"details": {"key.0": "id"}}],
)
def test_an_impossible_unit_or_detail_is_refused(fields):
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(resealed(example("frequency", 2).to_bytes(), lambda header, _: header.update(fields)))


def test_another_process_and_the_other_kernel_write_the_same_bytes():
    script = (
        "from tests.sketches.test_stored import *; [print(example(name).to_bytes().hex()) for name in EMPTY]"
    )
    env = os.environ | {"BEAM_SKETCH_KERNEL": "numpy", "PYTHONHASHSEED": "5"}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=GOLDEN.parents[2], env=env, text=True
    )
    assert printed.split() == [example(name).to_bytes().hex() for name in EMPTY]


def test_any_flipped_bit_or_cut_is_refused():
    data = example("frequency").to_bytes()
    flipped = [
        data[:i] + bytes([data[i] ^ 1 << bit]) + data[i + 1 :] for i in range(len(data)) for bit in range(8)
    ]
    for damaged in [*flipped, *(data[:size] for size in range(1, len(data))), data + b"\0"]:
        assert looks_stored(damaged[:8])
        with pytest.raises(bs.SketchError):
            bs.from_bytes(damaged)


def test_a_later_version_says_to_upgrade():
    data = example("count-min").to_bytes()
    with pytest.raises(bs.SketchError, match=r"version 9.*Upgrade"):
        bs.from_bytes(data[:8] + b"\x09" + data[9:])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("count-sketch", lambda header, _: header["parameters"].update(width=2**28)),
        ("count-sketch", lambda header, _: header["arrays"][0][2].append(2**40)),
        ("count-sketch", lambda header, _: header.update(positive=1)),
        ("count-sketch", lambda header, _: header.update({"class": "Batch"})),
        ("frequency", lambda header, _: header["parameters"].update(memory=2**33)),
        ("frequency-exact", lambda header, _: header["parameters"].update(memory=1024)),
        ("misra-gries", lambda header, _: header["parameters"].update(counters=1)),
        ("reversible", lambda header, _: header["parameters"].update(memory=2**26)),
        ("reversible", lambda header, _: header.update(positive=1)),
        ("sparse", lambda header, _: header["parameters"].update(capacity=10**7)),
    ],
)
def test_a_size_that_the_file_does_not_hold_is_refused(name, change):
    with pytest.raises(bs.SketchError, match="stored sketch"):
        bs.from_bytes(resealed(example(name).to_bytes(), change))


@pytest.mark.parametrize(
    "fields", [{"span": [9, 5]}, {"span": [0, 10**30]}, {"span": []}, {"examples": [["log", "0", 1, "text"]]}]
)
def test_an_impossible_span_or_account_is_refused(fields):
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(resealed(example("frequency").to_bytes(), lambda header, _: header.update(fields)))


def test_an_account_of_numpy_integers_is_stored():
    one = np.int64(1)
    records = bs.Records(one, unparsed=one, examples=(Reject("log", one, one, "text"),))
    stored = bs.from_bytes(filled(bs.CountMin(), bs.Batch(["a"], records=records, span=[one, 2])).to_bytes())
    assert (stored.records.read, stored.records.examples, stored.span) == (
        2,
        (("log", 1, 1, "text"),),
        (1, 2),
    )


def test_a_pickle_is_not_a_stored_sketch():
    with pytest.raises(bs.SketchError, match="not a stored sketch"):
        bs.from_bytes(pickle.dumps(example("frequency")))


@pytest.mark.slow_unless(name=[name for name in EMPTY if name != "reversible"])
@pytest.mark.parametrize("name", EMPTY)
def test_fuzzed_content_under_a_good_checksum_loads_or_is_a_sketch_error(name):
    rng, data, refused = random.Random(name), example(name).to_bytes(), 0
    odd = [None, -1, 0, 1, 2**31, 2**63, 1.5, "i8", [], [[]], {}, True, [1, 2], ["table", "f8", [0]]]

    def mutate(header, body):
        if rng.random() < 0.5:
            for _ in range(rng.randint(1, 3)):
                body[rng.randrange(len(body))] = rng.choice([0, 127, 128, 255, ord("t"), rng.randrange(256)])
            return
        place = header
        while True:
            slot = rng.choice(list(place) if isinstance(place, dict) else range(len(place)))
            if not (isinstance(place[slot], (dict, list)) and place[slot] and rng.random() < 0.8):
                place[slot] = rng.choice(odd)
                return
            place = place[slot]

    for _ in range(120 * int(os.environ.get("FUZZ_ROUNDS", 1))):
        try:
            sketch = bs.from_bytes(resealed(data, mutate))
            sketch.top(3, candidates=list(HEAVY))
            sketch.update_many(range(100))
            (sketch + example(name)).describe()
        except bs.SketchError:
            refused += 1
    assert refused > 20


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "day.sketch"
    example("frequency").save(path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bs.SketchError, match=r"day\.sketch.*No space"):
        example("sparse").save(path)
    assert path.read_bytes() == example("frequency").to_bytes() and list(tmp_path.iterdir()) == [path]
