"""Seeded streams, and their exact counts by code that shares nothing with the product."""

import random
from collections import Counter
from functools import cache

from hypothesis import strategies as st

plain_keys = (
    st.text(max_size=6) | st.binary(max_size=90) | st.integers(-(2**63), 2**63 - 1) | st.integers(0, 9)
)
keys = plain_keys | st.tuples(plain_keys, plain_keys)


def zipf(events, distinct=5000, exponent=1.0, seed=0):
    """Integer keys from 0, the heaviest. `random.choices` is the same in every Python release."""
    odds = [(rank + 1) ** -exponent for rank in range(distinct)]
    return random.Random(seed).choices(range(distinct), odds, k=events)


def truth(keys, weights=None):
    counts = Counter()
    for position, key in enumerate(keys):
        counts[key] += 1 if weights is None else weights[position]
    return counts


def tail(counts, k, power=1):
    """The norm of the counts without the k largest."""
    return sum(size**power for size in sorted(map(abs, counts.values()), reverse=True)[k:]) ** (1 / power)


def filled(empty, keys, weights=None):
    sketch = empty.empty()
    sketch.update_many(keys, weights)
    return sketch


def merged_at_random(empty, keys, weights, shards, seed):
    """Cuts the stream at random, and merges the shards in a random tree."""
    rng = random.Random(seed)
    cuts = [0, *sorted(rng.randint(0, len(keys)) for _ in range(shards - 1)), len(keys)]
    parts = [
        filled(empty, keys[cuts[i] : cuts[i + 1]], weights and weights[cuts[i] : cuts[i + 1]])
        for i in range(shards)
    ]
    while len(parts) > 1:
        rng.shuffle(parts)
        parts.append(parts.pop() + parts.pop())
    return parts[0]


def audit(seed, loss, events=400_000, distinct=50_000, gone=20):
    """A source, a sink that lost some light keys whole and a share of other events, and those keys."""
    return tuple(each.copy() for each in _audit(seed, loss, events, distinct, gone))


@cache
def _audit(seed, loss, events, distinct, gone):
    rng = random.Random(seed)
    names = [f"cust-{rank * 2654435761 % 2**32:08x}" for rank in range(distinct)]
    source = [names[rank] for rank in zipf(events, distinct, seed=seed)]
    lost = set(rng.sample([key for key, count in Counter(source).items() if 60 <= count <= 120], gone))
    sink = [key for key in source if key not in lost and rng.random() >= loss]
    rng.shuffle(sink)
    return source, sink, lost


def changed(before, after):
    counts = Counter(after)
    counts.subtract(before)
    return counts
