"""The golden files were written by the release that introduced the class. Never write them again."""

import pickle
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from ipaddress import ip_address, ip_network

import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.model.prefix import Prefix
from beam_sketch.questions.lookup import look_up
from beam_sketch.sketches.prefixes import PrefixSketch, heavy_prefixes
from tests.sketches.test_stored import GOLDEN, resealed


def sketch_of(values, weights=None, memory="4MiB"):
    sketch = PrefixSketch(memory)
    sketch.update_many(values, weights)
    return sketch


def sharded(events, memory, shards):
    return reduce(
        PrefixSketch.merge, (sketch_of(*columns(events[at::shards]), memory) for at in range(shards))
    )


def columns(events):
    return [chain[-1] for chain, _ in events], [weight for _, weight in events]


def traffic(seed, size=3000):
    """Each event's prefixes from the outermost to the value itself, and its weight."""
    rng = random.Random(seed)

    def part():
        return min(255, int(rng.paretovariate(0.6)))

    def networks(address, *lengths):
        return (*(str(ip_network((address, bits), strict=False)) for bits in lengths), str(address))

    def chain():
        a, b, c, d = part(), part(), part(), part()
        return rng.choice(
            (
                lambda: networks(ip_address(bytes([a, b, c, d])), 8, 16, 24),
                lambda: networks(ip_address(f"2001:{a}:{b}:{c:x}00::{d}"), 32, 48, 56, 64),
                lambda: (f"/{a}/*", f"/{a}/{b}/*", f"/{a}/{b}/{c}"),
                lambda: (f"/{a}/*", f"/{a}/{b}"),
                lambda: (f"*.t{a}", f"*.d{b}.t{a}", f"h{c}.d{b}.t{a}"),
                lambda: ("-",),
            )
        )()

    return [(chain(), rng.randrange(4)) for _ in range(size)]


def counts_of(events):
    counts = Counter()
    for chain, weight in events:
        counts.update(dict.fromkeys(chain, weight))
    return counts


def owned(events, listed):
    """What each prefix holds outside the listed ones inside it."""
    own = Counter()
    for chain, weight in events:
        for prefix in reversed(chain):
            own[prefix] += weight
            if prefix in listed:
                break
    return own


def truly_listed(events, least):
    listed, depths = set(), {prefix: depth for chain, _ in events for depth, prefix in enumerate(chain)}
    for depth in range(4, -1, -1):
        listed |= {key for key, own in owned(events, listed).items() if depths[key] == depth and own >= least}
    return listed


@pytest.mark.slow_unless(shards=5)
@pytest.mark.parametrize("k", [None, 7])
@pytest.mark.parametrize("shards", [1, 5])
def test_an_exact_sketch_gives_the_true_tree(shards, k):
    events = traffic(0)
    answer, counts = heavy_prefixes(sharded(events, "4MiB", shards), Fraction(1, 100), k), counts_of(events)
    listed, shown = truly_listed(events, answer.total / 100), {row.key for row in answer}
    assert answer.exact and len(listed) > 20
    while k and len(listed) > k:
        listed.remove(min(sorted(listed, reverse=True), key=owned(events, listed).get))
    own = owned(events, shown)
    assert shown == listed
    assert answer.unlisted == max(count for key, count in own.items() if key not in shown)
    above = {
        key: [each for each in chain[:at] if each in shown]
        for chain, _ in events
        for at, key in enumerate(chain)
    }
    order = sorted(shown, key=lambda key: [(-counts[each], each) for each in (*above[key], key)])
    assert list(answer) == [Prefix(key, *[counts[key]] * 3, True, own[key], len(above[key])) for key in order]


def test_a_short_list_keeps_a_heavy_subnet_whose_hosts_were_listed_apart():
    hosts = {"10.0.0.1": 20, "10.0.0.2": 20, "11.0.0.1": 25}
    hosts |= {f"10.0.0.{last}": 1 for last in range(3, 25)}
    tree = heavy_prefixes(sketch_of(list(hosts), list(hosts.values())), Fraction(1, 10), 1)
    assert [(row.key, row.own) for row in tree] == [("10.0.0.0/24", 62)]


@pytest.mark.slow_unless(seed=[0, 3], shards=7)
@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize(("seed", "memory"), list(enumerate([1000, 4000, 12_000, 25_000, 40_000])))
def test_a_full_sketch_lists_only_what_an_exact_count_would_and_its_bounds_hold(seed, memory, shards):
    events = traffic(seed)
    if seed % 2:
        events.sort()
    sketch, counts = sharded(events, memory, shards), counts_of(events)
    assert not sketch.exact and sketch.nbytes <= memory
    assert all(
        row.lower <= counts[row.key] <= row.upper for row in sketch.estimate_many([*counts, "/none/*"])
    )
    for share in (Fraction(1, 500), Fraction(1, 100), Fraction(1, 25)):
        answer = heavy_prefixes(sketch, share, None)
        shown = {row.key for row in answer}
        assert shown <= truly_listed(events, max(share * answer.total, sketch.describe()["error"] + 1))
        assert all(row.lower <= counts[row.key] <= row.upper for row in answer)
        assert all(own <= answer.unlisted for key, own in owned(events, shown).items() if key not in shown)
        assert not answer.exact and (shown or memory == 1000)


@pytest.mark.parametrize("early", [0, 20])
def test_doubt_about_a_subnet_never_lists_its_parents(early):
    """Its first requests lose their counter. Then it may fall short of the share, where its /16 does not."""
    rng = random.Random(1)
    crowd = [f"203.0.113.{at % 250}" for at in range(210)]
    others = [f"{rng.randrange(200)}.{rng.randrange(256)}.{rng.randrange(256)}.1" for _ in range(19_700)]
    sketch = PrefixSketch("64KiB")
    for at in range(20):
        sketch.update_many(crowd[at : at + bool(early)] + [f"203.0.{at}.1"] * 4 + others[at::20][:400])
        sketch.update_many(others[at::20][400:])
    sketch.update_many(crowd[early:])
    answer = sketch.top()
    assert [row.key for row in answer] == ([] if early else ["203.0.113.0/24"])
    assert not early or sketch.estimate("203.0.0.0/16").lower > answer.total / 100 <= answer.unlisted


@pytest.mark.parametrize(
    ("value", "chain"),
    [
        ("203.0.113.9:443", "203.0.0.0/8 203.0.0.0/16 203.0.113.0/24 203.0.113.9"),
        ("::ffff:10.1.2.3, 8.8.8.8", "10.0.0.0/8 10.1.0.0/16 10.1.2.0/24 10.1.2.3"),
        (
            "[2001:DB8:1:2345::7]:80",
            "2001:db8::/32 2001:db8:1::/48 2001:db8:1:2300::/56 2001:db8:1:2345::/64 2001:db8:1:2345::7",
        ),
        ("10.1.2.0/24", "10.0.0.0/8 10.1.0.0/16 10.1.2.0/24"),
        ("10.1.16.0/20", "10.0.0.0/8 10.1.0.0/16"),
        ("GET /api/v1/users?next=/a/b HTTP/1.1", "/api/* /api/v1/* /api/v1/users"),
        ("/api", "/api"),
        ("/api/", "/api/* /api/"),
        ("/api/*", "/api/*"),
        ("//a//b", "//a/* //a//b"),
        ("/", "/"),
        ("logs/2026/a.gz", "logs/* logs/2026/* logs/2026/a.gz"),
        (
            "HTTPS://Example.com/A/b#c",
            "https://example.com/* https://example.com/A/* https://example.com/A/b",
        ),
        ("http://10.0.0.1?q", "http://10.0.0.1/* http://10.0.0.1/"),
        ("WWW.Example.com.:443", "*.com *.example.com www.example.com"),
        ("*.example.com", "*.com *.example.com"),
        *((value, value) for value in ("-", "localhost", "1.5", "300.1.2.3", "ada@example.com", "bad\udce9")),
    ],
)
def test_a_value_counts_in_its_prefixes_and_no_others(value, chain):
    sketch = sketch_of([value])
    assert [row.key for row in sketch.top()] == chain.split()[-1:]
    assert [row.count for row in sketch.estimate_many(chain.split())] == [1] * len(chain.split())
    assert len(sketch._levels()) == len(chain.split())


def test_only_the_outer_eight_levels_are_counted():
    sketch = sketch_of(["/a" * 5000, "a." * 5000 + "b"])
    assert len(sketch._levels()) == 18
    assert [row.count for row in sketch.estimate_many(["/a" * 8 + "/*", "*." + "a." * 7 + "b"])] == [1, 1]


@pytest.mark.parametrize(
    "prefix", ["10.0.0.0/12", "0.0.0.0/0", "10.0.0.0/40", "::/16", "/*", "/a" * 9 + "/*", "*" + ".a" * 9]
)
def test_a_prefix_that_is_no_level_is_refused_rather_than_miscounted(prefix):
    with pytest.raises(bs.SketchError, match="not a level"):
        sketch_of(["10.0.0.1"]).estimate(prefix)


def test_text_bytes_and_integers_are_read_alike():
    sketch = sketch_of(["/a/b", b"/a/b", 7, "7", ""])
    for column in (pa.array([b"/a/b"]), pa.array(["x", "/a/b", ""])[1:], np.array([7]), pa.array([1, 7])[1:]):
        sketch.update_many(column)
    sketch.update_many(bs.Batch([]))
    assert [(row.key, row.count) for row in sketch.top()] == [("/a/b", 4), ("7", 4), ("", 2)]


def test_what_it_cannot_count_is_refused_and_changes_nothing():
    sketch = sketch_of(["/a"])
    before = sketch.to_bytes()
    for keys, weights, cause in (
        (["/b", ("a", "b")], None, "one field"),
        (["/b"], [-1], "negative"),
        (["/b"], [2**62], "Overflow"),
    ):
        with pytest.raises(bs.SketchError, match=cause):
            sketch.update_many(keys, weights)
    with pytest.raises(bs.SketchError, match="cannot subtract"):
        sketch - sketch
    assert sketch.to_bytes() == before


def test_the_largest_weight_on_a_value_too_long_to_keep_stays_in_bounds():
    sketch = bs.from_bytes(sketch_of([("/" + "a" * 300_000) * 9], [2**63 // 9], 1000).to_bytes())
    assert (list(sketch.top()), sketch.top().unlisted, sketch.estimate("/a").upper) == ([], *[2**63 // 9] * 2)


@pytest.mark.parametrize("memory", ["4MiB", "8KiB"])
def test_decimal_weights_scale_every_figure(memory):
    values, weights = columns(traffic(3, 1000))
    whole = sketch_of(values, weights, memory) + sketch_of(["-"], [10])
    tenths = sketch_of(values, [Decimal(weight) / 10 for weight in weights], memory) + sketch_of(["-"])
    assert [(row.key, row.count * 10, row.upper * 10, row.own * 10, row.depth) for row in tenths.top(99)] == [
        (row.key, row.count, row.upper, row.own, row.depth) for row in whole.top(99)
    ]
    finer = sketch_of(values, weights, memory)
    finer.update("-", 0.5)
    assert finer.estimate("-").lower == sketch_of(values, weights, memory).estimate("-").lower + Decimal(
        "0.5"
    )
    assert (
        tenths.top().to_arrow().column_names
        == list(Prefix._fields)
        == list(tenths.top().to_dict()["rows"][0])
    )


@pytest.mark.parametrize("sizes", [("4MiB", "4MiB"), ("4MiB", "8KiB"), ("8KiB", "4MiB"), ("8KiB", "16KiB")])
def test_a_merge_commutes_takes_the_smaller_size_and_has_an_identity(sizes):
    first, second = (sketch_of(*columns(traffic(seed, 600)), size) for seed, size in enumerate(sizes))
    stored, merged = (first.to_bytes(), second.to_bytes()), first + second
    assert merged.top(99) == (second + first).top(99)
    assert merged.nbytes <= merged.memory == min(first.memory, second.memory)
    assert (first + first.empty()).to_bytes() == first.copy().to_bytes() == stored[0]
    assert pickle.loads(pickle.dumps(merged)).to_bytes() == merged.to_bytes()
    assert (first.to_bytes(), second.to_bytes()) == stored


def test_a_column_longer_than_a_piece_keeps_each_weight_with_its_value():
    numbers = np.arange(70_000)
    sketch = sketch_of([f"/{number % 7}/{number}" for number in numbers.tolist()], numbers, "64KiB")
    assert {row.key: row.count for row in sketch.top()} == {
        f"/{at}/*": numbers[at::7].sum() for at in range(7)
    }


@pytest.mark.parametrize("memory", ["4MiB", "8KiB"])
def test_the_norm_is_that_of_the_values(memory):
    events = traffic(4, 1000)
    true = sum(count**2 for count in counts_of([(chain[-1:], weight) for chain, weight in events]).values())
    sketch = sketch_of(*columns(events), memory)
    assert sketch.dot(sketch).lower <= true <= sketch.dot(sketch).upper


def test_a_look_up_bounds_the_count_of_every_other_prefix():
    found = look_up(sketch_of(["/a/x", "/a/y", "/b/z"]), ["/b/*"])
    assert found[0][:2] == ("/b/*", 1) and found.unlisted >= 2


def example(name):
    values = ["203.0.113.9", "2001:db8::1", "/a/b", "/a/*", "www.example.com", "*.example.com", "-", ""]
    light = [f"203.0.113.{at}" for at in range(10, 110)]
    weights = [100] * len(values) + [1] * len(light)
    if name == "v1-prefixes-exact":
        return sketch_of(values + light, weights)
    return sketch_of(values + light, [Decimal(weight) / 10 for weight in weights], "2KiB")


@pytest.mark.parametrize("name", ["v1-prefixes-exact", "v2-prefixes"])
def test_the_released_layout_is_read_and_written(name):
    data = (GOLDEN / f"{name}.sketch").read_bytes()
    stored = bs.from_bytes(data)
    assert example(name).to_bytes() == data and stored.exact == name.endswith("exact")
    assert [(row.key, row.count * 9 / stored.total) for row in stored.top(99) if not row.depth][:3] == [
        ("*.example.com", 2),
        ("/a/*", 2),
        ("203.0.113.0/24", 2),
    ]


@pytest.mark.parametrize(
    "change",
    [
        lambda header, body: body.__setitem__(1, ord("x")),
        lambda header, body: body.__setitem__(1, ord("6")) or body.__setitem__(7, ord("4")),
        lambda header, body: body.__setitem__(0, ord("s")),
        lambda header, body: header.update(positive=901),
        lambda header, body: header.update(negative=1, positive=901),
        lambda header, body: header["parameters"].update(memory=1000),
    ],
)
def test_a_malformed_stored_form_is_refused(change):
    with pytest.raises(bs.SketchError, match="malformed"):
        bs.from_bytes(resealed(example("v1-prefixes-exact").to_bytes(), change))
