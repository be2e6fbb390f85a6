"""Seeded records with times, and batches of them, for the sketches that take times."""

import numpy as np
import pyarrow as pa

import beam_sketch as bs
from beam_sketch.model.wide import NO_TIME, wide_keys

SECOND = 1_000_000
START = 1_772_496_000 * SECOND


def records(count, seed=0, users=5000, seconds=7200):
    """Dicts in order of time. A third lack `region`."""
    rng = np.random.default_rng(seed)
    columns = rng.zipf(1.3, count) % users, rng.integers(3, size=count), rng.integers(9, size=count)
    times = np.sort(rng.integers(seconds * SECOND, size=count)) + START
    return [
        {
            "time": time,
            "user": f"u{user}",
            "region": (None, "eu", "us")[region],
            "id": f"r{place}",
            "size": size,
        }
        for place, (time, user, region, size) in enumerate(
            zip(*(each.tolist() for each in (times, *columns)), strict=True)
        )
    ]


def times_of(rows):
    return np.array([row.get("time", NO_TIME) for row in rows], np.int64)


def whole(rows, weights=None, crowded=False):
    """A batch of every field but the time and the size."""
    names = sorted({name for row in rows for name in row} - {"time", "size"})
    fields = {name: pa.array([row.get(name) for row in rows], pa.string()) for name in names}
    return bs.Batch(wide_keys(fields, np.ones(len(rows), bool), crowded), weights, times=times_of(rows))


def keyed(rows, weights=None):
    """A batch of users."""
    return bs.Batch([row["user"] for row in rows], weights, times=times_of(rows))


def filled(sketch, batches):
    for batch in batches:
        sketch.update_many(batch)
    return sketch


def pieces(rows, count):
    size = -(-len(rows) // count)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def resealed(sketch, **arrays):
    """Its stored form with some arrays changed, under a good checksum."""
    from beam_sketch.sketches.envelope import seal, unseal

    header, held = unseal(sketch.to_bytes())
    return seal(header, held | {name: change(held[name]) for name, change in arrays.items()})
