"""The native sketch kernels against their twins, on seeded input in buffers of exact size."""

import os
import random
from importlib import import_module

import mmh3
import numpy as np
import pytest

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.keys import key_column, key_hashes
from beam_sketch.kernels.placement import locate
from beam_sketch.model.keys import encode

ROUNDS = range(25 * int(os.environ.get("FUZZ_ROUNDS", 1)))


def both(name):
    native = pytest.importorskip(
        f"beam_sketch.kernels.native.{name}", reason="the native kernel is not built"
    )
    return native, import_module(f"beam_sketch.kernels.twin.{name}")


def random_column(rng, count):
    lengths = [1, 2, 7, 8, 15, 16, 17, 47, 48, 49, 69, 70, 71, 300] + [20_000] * (rng.random() < 0.2)
    newline = rng.choice([b"\n", b"n"])
    pool = [
        rng.randbytes(rng.choice(lengths)).replace(b"\n", newline) for _ in range(rng.choice([3, 40, 400]))
    ]
    tag = rng.choice([0, ord("s")])
    offsets, data, _ = KeyColumn.of(rng.choices(pool + [b""] * bool(tag), k=count))
    return KeyColumn(offsets, np.frombuffer(data, np.uint8).copy(), tag)


def random_weights(rng, count):
    most = rng.choice([None, 1, 5, 2**45])
    return most and np.array([rng.randint(-most, most) for _ in range(count)], np.int64)


def words(buffer):
    return np.frombuffer(buffer, np.int64).tolist()


@pytest.mark.parametrize("seed", [0, 1, 9, 2**32 - 1])
def test_the_hash_is_murmur3_at_every_length(seed):
    keys = [random.Random(length).randbytes(length) for length in range(130)]
    found = [low | high << 64 for low, high in key_hashes(key_column(keys), seed).tolist()]
    assert found == [mmh3.hash128(b"b" + key, seed, signed=False) for key in keys]


VECTORS = [
    ("/a", 0, "732f61", 0xFEEB32EA2438EDCC, 0x95E352AAF5F0D066, [545, -713, -361]),
    (b"/a", 0, "622f61", 0xEAAEDFE66E82820B, 0xEF1F7340248B6BA8, [448, -466, 379]),
    (-2, 7, "69feffffffffffffff", 0xF2D31841990EC3EF, 0x9D94D7FE06FFBDAE, [-238, 539, 751]),
    (
        ("é", 1),
        7,
        "740300000073c3a909000000690100000000000000",
        0x865E1DFE0F9A714A,
        0x468BD704ADE2013A,
        [-397, -803, 66],
    ),
]


@pytest.mark.parametrize(("key", "seed", "encoded", "low", "high", "cells"), VECTORS)
def test_the_published_vectors_hold(key, seed, encoded, low, high, cells):
    hashes = key_hashes(key_column([key]), seed)
    places, signs = locate(hashes, (3, 1000), signed=True)
    assert (encode(key).hex(), hashes.tolist()) == (encoded, [[low, high]])
    assert (places[:, 0] % 1000 * signs[:, 0]).tolist() == cells


def test_a_seed_equal_to_the_length_still_reaches_every_bucket():
    places, _ = locate(key_hashes(key_column([f"{i:04}" for i in range(3000)]), 5), (1, 64), signed=True)
    assert len(np.unique(places)) == 64


def test_packing_agrees():
    keys = ["a", "", "é" * 99, "\udce9", b"\0", -(2**63), np.int8(3), ("a", 1), np.str_("b")] * 9
    native, twin = (kernel.pack(keys, encode) for kernel in both("sketch"))
    assert (words(native[0]), native[1]) == (words(twin[0]), twin[1])


def test_tables_agree():
    for seed in ROUNDS:
        rng = random.Random(seed)
        count, signed, shape = (
            rng.randint(1, 300),
            seed % 2 == 0,
            (rng.randint(1, 9), rng.choice([1, 7, 64, 1000])),
        )
        keys, weights, results = random_column(rng, count), random_weights(rng, count), []
        for kernel in both("sketch"):
            table = np.zeros(shape, np.int64)
            kernel.add_to_table(table, signed, keys, weights, seed)
            hashes = np.frombuffer(kernel.hash_keys(keys, seed), np.uint64).reshape(-1, 2)
            results.append((table.tolist(), words(kernel.read_table(table, signed, hashes))))
        assert results[0] == results[1]


def test_counters_agree():
    def history(kernel, seed):
        rng, counters, table = random.Random(seed), kernel.Counters(seed), np.zeros((5, 16), np.int64)
        limit = rng.choice([(560, 2**62), (5003, 2**62), (2**62, 2), (2**62, 50), (400_000, 2**62)])
        for _ in range(6):
            count = rng.choice([0, 1, 70, 500, 3000 if limit[0] == 400_000 else 2])
            keys = random_column(rng, count)
            counters.add(keys, random_weights(rng, count), limit, table, seed % 3 * 400)
            if rng.random() < 0.4:
                others = KeyColumn.of(dict.fromkeys(random_column(rng, 60).names() + keys.names()))
                numbers = np.array([[rng.randint(-9, 9), rng.randint(0, 4), 1] for _ in range(others.size)])
                counters.absorb(others, numbers, (4, 2))
                counters.shrink(limit, table)
            offsets, data, numbers = counters.entries()
            yield words(offsets), data, words(numbers), words(counters.find(keys))
            yield counters.sizes()[:2], counters.errors(), table.tolist()

    native, twin = both("counters")
    for seed in ROUNDS:
        assert list(history(native, seed)) == list(history(twin, seed))


@pytest.mark.parametrize("width", [64, 1000, 1 << 18])
def test_counters_agree_where_one_purge_evicts_tens_of_thousands(width):
    ranks = np.random.default_rng(width).zipf(1.05, 90_000)
    keys, results = key_column([f"/{rank}" for rank in ranks.tolist()]), []
    for kernel in both("counters"):
        counters, table = kernel.Counters(3), np.zeros((5, width), np.int64)
        counters.add(keys, None, (2**62, 40_000), table, 0)
        counters.shrink((2**62, 100), table)
        results.append((list(map(bytes, counters.entries())), counters.errors(), table.tobytes()))
    assert results[0] == results[1] and results[0][1][0] > 1


def test_invertible_tables_agree():
    for seed in ROUNDS:
        rng, results = random.Random(seed), []
        keys, weights = random_column(rng, 150), random_weights(rng, 150)
        for kernel in both("sparse"):
            cells, strata = np.zeros((128, 14), np.uint64), np.zeros((24, 32), np.uint64)
            kernel.add(cells, strata, keys, weights, seed)
            results.append((cells.tolist(), strata.tolist()))
        assert results[0] == results[1]


def test_reversible_tables_agree():
    for seed in ROUNDS:
        rng, results = random.Random(seed), []
        edge = KeyColumn.of(rng.randbytes(length) for length in (254, 255, 256))
        keys, weights, width = random_column(rng, 150), random_weights(rng, 150), rng.choice([256, 4096])
        for kernel in both("reversible"):
            table = np.zeros((8, width), np.int64)
            kernel.add(table, keys, weights, seed)
            kernel.add(table, edge._replace(tag=keys.tag), np.array([2**62, -5, 7]), seed)
            results.append(table.tolist())
        assert results[0] == results[1]


@pytest.mark.parametrize("shape", [(7, 256), (8, 128), (8, 300)])
def test_the_native_kernel_refuses_a_reversible_table_of_another_shape(shape):
    with pytest.raises(ValueError, match="wrong shape"):
        both("reversible")[0].add(np.zeros(shape, np.int64), KeyColumn.of([b"sa"]), None, 0)


def test_odds_agree_to_the_last_bit():
    for seed in ROUNDS:
        rng = np.random.default_rng(seed)
        cells, densities = (rng.standard_cauchy((2, 700)) * 10.0 ** rng.integers(0, 18)).astype(np.float32)
        starts = rng.integers(0, 700 - 255, (rng.integers(0, 300), 3))
        pulses, logs = cells[starts + 255], rng.normal(size=rng.choice([1, 1100, 1552])).astype(np.float32)
        native, twin = (kernel.weigh(cells, densities, starts, pulses, logs) for kernel in both("odds"))
        assert np.array_equal(np.frombuffer(native, np.float32), twin.reshape(-1))


@pytest.mark.parametrize("start", [-1, 45, 2**62])
def test_the_native_kernel_refuses_a_window_outside_the_cells(start):
    cells = np.zeros(300, np.float32)
    with pytest.raises(ValueError, match="do not agree"):
        both("odds")[0].weigh(cells, cells, np.array([[0, 44, start]]), cells[:3], cells)


@pytest.mark.parametrize("offsets", [[], [0, 5], [-1, 2], [2, 1], [0, 2**62], [0, -(2**63), 1]])
def test_the_native_kernel_refuses_offsets_outside_the_data(offsets):
    with pytest.raises(ValueError, match="do not agree"):
        both("sketch")[0].hash_keys(KeyColumn(np.array(offsets, np.int64), b"abcd"), 0)
