import random
from collections import Counter

import pytest

import beam_sketch as bs
from beam_sketch.columns.text import texts_of
from beam_sketch.sources.formats.delimited import Delimited
from beam_sketch.sources.formats.format import Sample
from tests.sources.counting import count, written


def test_the_shared_cases_of_joined_exports_and_of_seconds(data):
    found = count(data / "cases/joined-reordered-header.csv", key="host")
    assert (found.keys, found.records.read) == ({"ash": 2, "elm": 1, "oak": 1}, 4)
    seconds = data / "cases/ambiguous-seconds.csv"
    assert not count(seconds, key="k", where="rt>100").keys
    with pytest.raises(bs.SketchError, match="ambiguous"):
        count(seconds, key="k", weight="rt")


@pytest.mark.parametrize(
    ("later", "keys"),
    [
        ("n,zone,host\n5,z,oak\n", {"oak": 5}),
        ('\ufeff"N","Host","Zone"\r\n5,oak,z\r\n', {"oak": 5}),
        ('"host","zone","n"\noak,z,5\n', {"oak": 5}),
        ("id,rack,n,host,zone\n1,r,5,oak,z\n", {"oak": 5}),
        ("n,host\n5,oak\n", {"oak": 5}),
        ("n,zone\n5,z\n", {}),
        ("n,host,zone\n5,oak,z\nhost,zone,n\nelm,z,2\n", {"oak": 5, "elm": 2}),
        ("zone,host,7\nhost,host,2\n", {"zone": 7, "host": 2}),
    ],
)
@pytest.mark.parametrize("key", ["host", 1])
def test_a_later_header_says_where_the_columns_are(tmp_path, later, keys, key):
    found = count(written(tmp_path, "host,zone,n\n" + "ash,y,1\n" * 40 + later), key=key, weight="n")
    assert (found.keys, found.records.unparsed) == ({"ash": 40, **keys}, 0)


def test_joined_exports_read_alike_wherever_the_blocks_are_cut():
    rng, text, truth, totals = random.Random(3), "host,n,note\n", Counter(), 0
    order = ["host", "n", "note"]
    for _ in range(60):
        for _ in range(rng.randrange(1, 6)):
            row = {"host": f"h{rng.randrange(5)}", "n": str(rng.randrange(9)), "note": '"x\nn,host"'}
            text += ",".join(row[name] for name in order) + "\n"
            truth[row["host"], row["n"]] += 1
        before, order = order, rng.sample(order, 3)
        totals += (closed := before != order and rng.random() < 0.3)
        text += "Total,9,\n" * closed + ",".join(order) + "\n"
    format = Delimited.detect(Sample(b"host,n,note\nh,1,x\n"))
    for most in (10, 200, 10**6):
        scan, data, found = format.scanner(["host", "n"]), text.encode(), Counter()
        start, end, lines, unparsed = format.body, format.body, 1, 0
        while end < len(data):
            end = data.find(b"\n", end + rng.randrange(most)) + 1 or len(data)
            part = scan(memoryview(data[start:end]), end == len(data))
            found.update(zip(*map(texts_of, part.columns), strict=True))
            start, lines, unparsed = start + part.consumed, lines + part.lines, unparsed + len(part.unparsed)
        assert (found, lines, unparsed) == (truth, text.count("\n"), totals)
