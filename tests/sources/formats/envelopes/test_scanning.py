import io
import itertools
import json
import random
from collections import Counter

import pytest

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files import blocks
from beam_sketch.sources.files.streams import read_stream
from beam_sketch.sources.formats.envelopes import enveloped, owners, pieces
from beam_sketch.sources.request import Request
from tests.sources.counting import Count, count, hit, written
from tests.sources.formats.envelopes.wrapping import STAMP, compose, cri, docker, kubectl

NUMBERS = itertools.count(1)
ENVELOPES = [
    (cri, "stream", "stdout"),
    (lambda text: docker(text, attrs={"tag": "shop"}), "attrs.tag", "shop"),
    (compose, "service", "web"),
    (lambda text: f"\x1b[36mshop_web_1  |\x1b[0m {text}\n", "service", "shop_web"),
    (lambda text: f"\x1b[36mweb-1  | \x1b[0m{STAMP} {text}\n", "container", "web-1"),
    (kubectl, "pod", "web-7"),
    (lambda text: f"{STAMP} {text}\n", "timestamps.time", STAMP),
    (lambda text: f"Mar  3 10:00:00 lb1 shop[7]: {text}\n", "host", "lb1"),
    (lambda text: f"logs/a.log:{text}\n", "file", "logs/a.log"),
    (lambda text: f"a.log.1:{next(NUMBERS)}:{text}\n", "file", "a.log.1"),
    (lambda text: f"a.log {text}\n", "file", "a.log"),
    (lambda text: f"0.log:{cri(text)}", "stream", "stdout"),
]
FORMATS = [
    (hit("/<a>").strip(), "path", "/<a>"),
    ('{"time":"2026-03-03T10:00:00Z","user":{"name":"a\\"n"}}', "user.name", 'a"n'),
    ("2026-03-03 10:00:00,100 WARN slow", "level", "WARN"),
]


def in_small_blocks(monkeypatch, size=64):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", size)
    monkeypatch.setattr(blocks, "_OVERSHOOT", 16)


def within(monkeypatch, reach):
    for module in (enveloped, owners, pieces):
        monkeypatch.setattr(module, "REACH", reach)


def interleaved(rng, queues):
    turns = [number for number, queue in enumerate(queues) for _ in queue]
    rng.shuffle(turns)
    rest = [iter(queue) for queue in queues]
    return "".join(next(rest[number]) for number in turns)


@pytest.mark.parametrize(("line", "key", "value"), FORMATS)
@pytest.mark.parametrize(("wrap", "own", "own_value"), ENVELOPES)
def test_any_envelope_goes_with_any_format(tmp_path, wrap, own, own_value, line, key, value):
    path = written(tmp_path, "".join(wrap(line) for _ in range(6)).replace("\n", "\r\n"))
    for cuts in ((), (1, 100, 333)):
        found = count(path, key=[key, own], cuts=cuts)
        assert (found.keys, found.records.read) == ({(value, own_value): 6}, 6)


@pytest.mark.slow_unless(seed=0)
@pytest.mark.parametrize("wrap", [cri, docker])
@pytest.mark.parametrize("seed", range(3))
def test_parts_are_joined_across_streams_blocks_and_splits(tmp_path, monkeypatch, wrap, seed):
    rng, queues, expected = random.Random(seed), [], Counter()
    for stream in ("stdout", "stderr"):
        queues.append([])
        for _ in range(20):
            text = json.dumps({"user": (user := f"user{rng.randrange(5)}")})
            ends = [0, *sorted(rng.sample(range(1, len(text)), rng.choice((0, 0, 1, 3)))), len(text)]
            queues[-1] += [wrap(text[a:b], stream, b < len(text)) for a, b in itertools.pairwise(ends)]
            expected[user, stream] += 1
    path = written(tmp_path, text := interleaved(rng, queues))
    assert count(path, key="user,stream").keys == expected
    in_small_blocks(monkeypatch)
    for cuts in ((), range(97, len(text), 97)):
        found = count(path, key="user,stream", cuts=cuts)
        assert (found.keys, found.records.read) == (expected, 40)


@pytest.mark.parametrize("reach", [48, 49, 100, 150])
def test_parts_out_of_reach_stay_apart_however_the_file_is_cut(tmp_path, monkeypatch, reach):
    rng = random.Random(reach)
    lines = (cri(f"w{n:<7}", rng.choice(("stdout", "stderr")), rng.random() < 0.5) for n in range(60))
    path = written(tmp_path, text := "".join(lines))
    joined = count(path, key="message").keys
    within(monkeypatch, reach)
    whole = count(path, key="message").keys
    assert len(whole) > len(joined)
    in_small_blocks(monkeypatch, 16)
    for cuts in ((), range(31, len(text), 31), range(400, len(text), 400)):
        assert count(path, key="message", cuts=cuts).keys == whole


@pytest.mark.parametrize(
    ("wrap", "sources"),
    [(cri, ("stdout", "stderr")), (docker, ("stdout", "stderr")), (compose, "ab"), (kubectl, "abc")],
)
def test_a_stack_trace_stays_with_its_record_when_others_come_between(tmp_path, monkeypatch, wrap, sources):
    rng, queues, expected = random.Random(0), [], Counter()
    for source in sources:
        queues.append([])
        for number in range(12):
            lines = [f"failed {source}{number}", *[f"\tat {source}.run()"] * rng.choice((0, 1, 4))]
            expected["\n".join(lines)] += 1
            lines[0] = f"2026-03-03 10:00:00,100 ERROR {lines[0]}"
            queues[-1] += [wrap(line, source) for line in lines]
    path = written(tmp_path, text := interleaved(rng, queues))
    for _ in range(2):
        assert count(path, key="message", cuts=range(500, len(text), 500)).keys == expected
        found = count(path, key="level")
        assert (found.keys, found.records.read) == ({"ERROR": len(expected)}, len(expected))
        in_small_blocks(monkeypatch)


@pytest.mark.parametrize("key", ["message", "level", "service"])
def test_a_trace_out_of_reach_is_accounted_for_alike_in_any_blocks(tmp_path, monkeypatch, key):
    rng = random.Random(1)
    texts = (rng.choice((f"2026-03-03 10:00:00 INFO n{n}", f"\tat {n}")) for n in range(120))
    path = written(
        tmp_path, "".join(compose(text, rng.choice(("a-1", "a-1", "b-1", "c-1"))) for text in texts)
    )
    near = count(path, key=key)
    within(monkeypatch, 90)
    whole = count(path, key=key)
    assert whole.records.read > near.records.read
    in_small_blocks(monkeypatch, 16)
    found = count(path, key=key)
    assert (found.keys, sorted(found.rejects)) == (whole.keys, sorted(whole.rejects))


def test_another_services_lines_are_no_stack_trace(tmp_path):
    lines = [compose("2026-03-03 10:00:00 INFO up", "api-1"), compose("ready to serve", "db-1")] * 3
    found = count(written(tmp_path, "".join(lines)), key="message")
    assert found.keys == {"up": 3}
    assert [(each.line, each.text + "\n") for each in found.rejects] == [(n, lines[1]) for n in (2, 4, 6)]


def test_an_error_names_the_files_own_line(tmp_path):
    text = cri('{"k":"a",', partial=True) + cri('"n":1}') + cri("") + cri('{"k":"a","n":"many"}')
    with pytest.raises(SketchError, match="line 4"):
        count(written(tmp_path, text), key="k", weight="n")
    deep = cri('{"k":"a"}') * 3000 + cri('{"k":' + "[" * 300 + "]" * 300 + "}")
    with pytest.raises(SketchError, match="line 3001"):
        count(written(tmp_path, deep), key="k")


@pytest.mark.parametrize("prefix", ["", f"{STAMP} "])
def test_a_split_finds_the_record_after_a_long_trace(tmp_path, prefix):
    record = ["2026-03-03 10:00:00,100 ERROR failed\n"] * 3 + ["\tat run()\n"] * 2000
    path = written(tmp_path, text := "".join(prefix + line for line in record * 3))
    found = count(path, key="level", cuts=range(5000, len(text), len(text) // 7))
    assert (found.keys, found.records.read) == ({"ERROR": 9}, 9)


def test_a_stream_counts_a_record_before_its_source_writes_again():
    class Pipe(io.RawIOBase):
        def readinto(self, buffer):
            line = next(lines, "").encode()
            before.append(found.records.counted)
            buffer[: len(line)] = line
            return len(line)

    texts = [
        ("2026-03-03 10:00:00 INFO up", "a-1"),
        ("2026-03-03 10:00:01 WARN slow", "b-1"),
        ("\tat f", "a-1"),
    ]
    lines, before, found = (compose(*each) for each in texts), [], Count()
    found.add(read_stream(Pipe(), Request.of("service,level"), "pipe"))
    assert (found.keys, found.records.read) == ({("a", "INFO"): 1, ("b", "WARN"): 1}, 2)
    assert before[:3] == [0, 1, 2]
