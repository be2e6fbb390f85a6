import json
import random

import pytest

from beam_sketch.kernels.twin import documents as twin
from beam_sketch.sources.formats import framing
from tests.kernels.hostile_text import ROUNDS, damaged, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.documents")

MARKS = (*b'{ } [ ] , : " \\ 0 null "scope":{} "a":[]'.split(), b" ", b"\n", b"\0", b"\xef\xbb\xbf", b"\xef")
TEXTS = ("", "x", 'a "quoted" ] }', "back\\", "{[", "long " * 9, "é\n", 0, "0", "17", -1.5, None, True)
OTLP_PATH = (b"resourceLogs", b"scopeLogs", b"logRecords")


def some(rng, make, most=3):
    return [make() for _ in range(rng.randrange(most + 1))]


def mixed(rng, **members):
    return dict(rng.sample(sorted(members.items()), len(members) - (rng.random() < 0.2)))


def plain(rng, depth=0):
    kind = rng.choice("{{[s" if depth < 4 else "s")
    if kind == "{":
        return dict(some(rng, lambda: (rng.choice("aabc"), plain(rng, depth + 1))))
    return some(rng, lambda: plain(rng, depth + 1)) if kind == "[" else rng.choice(TEXTS)


def any_value(rng, depth):
    kind = rng.choice(("stringValue", "intValue", "arrayValue", "kvlistValue")[: 4 if depth < 2 else 2])
    if kind == "arrayValue":
        return {kind: {"values": some(rng, lambda: any_value(rng, depth + 1))}}
    return mixed(
        rng, **{kind: {"values": pairs(rng, depth + 1)} if kind == "kvlistValue" else rng.choice(TEXTS)}
    )


def pairs(rng, depth=0):
    return some(rng, lambda: mixed(rng, key=rng.choice("kl"), value=any_value(rng, depth)), 2)


def otlp(rng):
    def record():
        times = {name: rng.choice(TEXTS) for name in ("timeUnixNano", "observedTimeUnixNano")}
        return mixed(rng, body=any_value(rng, 0), attributes=pairs(rng), **times)

    def scope():
        return mixed(rng, scope=mixed(rng, name="n", attributes=pairs(rng)), logRecords=some(rng, record))

    def resource():
        return mixed(rng, resource={"attributes": pairs(rng)}, scopeLogs=some(rng, scope, 2))

    return {"resourceLogs": some(rng, resource, 2)}


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_its_twin_on_damaged_documents_in_any_pieces(seed):
    rng, statuses, lines = random.Random(seed), set(), 0
    for _ in range(250 * ROUNDS):
        mode = rng.randrange(3)
        path = OTLP_PATH if mode == twin.OTLP else (b"a", b"b")[: rng.randrange(3)]
        values = some(rng, lambda: otlp(rng) if mode == twin.OTLP else {"c": "x", "a": plain(rng)})  # noqa: B023
        styles = ({}, {"indent": 1}, {"separators": ",:"})
        text = "".join(json.dumps(each, **rng.choice(styles)) for each in values).encode()
        text, state, start = damaged(rng, text, MARKS), twin.START, 0
        options = rng.random() < 0.8, rng.choice((50, 1 << 20))
        for end in (*sorted(rng.choices(range(len(text) + 1), k=2)), len(text)):
            found = native.records(exact(text[start:end]), path, mode, state, *options)
            assert found == twin.records(text[start:end], path, mode, state, *options), (
                text,
                path,
                start,
                end,
            )
            statuses.add(found[1])
            if found[1] >= twin.BROKEN:
                break
            start, state, lines = start + found[0], found[3], lines + found[4].count(b"\n")
    assert len(statuses) == 4
    assert lines > 100


def test_the_reader_and_the_twin_number_modes_and_statuses_alike():
    names = ("PLAIN", "INHERITING", "OTLP", "HUNGRY", "FULL", "BROKEN", "LATE", "START")
    assert [getattr(framing, name) for name in names] == [getattr(twin, name) for name in names]


def test_long_records_end_where_the_twin_says_whatever_their_strings_hold():
    rng, found = random.Random(0), 0
    inside = (b"a" * 30, b"b", b"{", b"]", b'\\"', b"\\\\", b"\\n")
    for _ in range(300 * ROUNDS):
        members = (b'"%b":[{"":\n"%b"}]' % (soup(rng, inside, 6), soup(rng, inside, 20)) for _ in range(3))
        text = b"{%b}" % b",".join(members) * 2
        at = rng.randrange(len(text))
        text = exact(text[:at] + rng.choice((b"", b"", b"\n", b"\\", b'"', b"}")) + text[at:])
        ours = native.records(text, (), 0, (b"",) * 4, True, 1 << 20)
        assert ours == twin.records(text, (), 0, (b"",) * 4, True, 1 << 20)
        found += ours[4].count(b"\n")
    assert found > 300 * ROUNDS
