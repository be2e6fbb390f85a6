import gzip
import json
import os
import random
from collections import Counter

import pytest

from beam_sketch.engine.scan import scan
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.detection import candidate_formats, with_hints
from beam_sketch.sources.files import plan as planning
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.glances import glance
from beam_sketch.sources.request import Request
from tests.kernels.hostile_text import ROUNDS
from tests.sources.counting import Count, hit, written

SYSLOG = "Mar  3 10:00:00 web1 sshd[7]: Failed password\n"
STAMPED = "2026-03-03T10:00:00.123456+00:00 web1 sshd[7]: Failed password\n"
JSON = '{"time": "2026-03-03T10:00:00Z", "path": "/a", "size": 5}\n'
HEADER, ROW = "time,path,size\n", "2026-03-03T10:00:00Z,/a,5\n"
# What could turn a plain line into another format's, or put it in an envelope.
PIECES = (
    *(" ", "\t", ",", ";", '"', "[", "{", "#", ":", "|", " | ", "-", "7", "=", "\n", "\r\n", "\u00a0", "789"),
    *(
        "a.log:",
        "a.log ",
        "web-1  | ",
        "[pod/a/b] ",
        "www.example.com ",
        "INFO ",
        "error",
        "stdout F ",
        "<13>",
    ),
    *("2026-03-03T10:00:00.123456789Z ", "LOG:  ", "postgres[1]: [2-1] LOG:  ", "path", "Total", " rt=0.1"),
    *(
        '"log": "x", "stream": "stdout", ',
        '"Records": [{"path": 1}], ',
        "\thost:a\tpath:b",
        "#Fields: path\n",
    ),
    *(" 12 0.001 [a-b-80] [] 10.0.0.1:80 5 0.001 200 abc", "last message repeated 2 times", hit()[:-1]),
)


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr(planning, "_MANY_FILES", 1)


def plans_of(folder, **query):
    return planning.plan_logs(find_logs([folder])[0], Request.of(**query))


def counted(folder, **query):
    return Count().add(chunk for chunk, _ in scan(plans_of(folder, **query), 1))


def folder_of(path, *texts):
    for number, text in enumerate(texts):
        written(path, text, f"{number:03}.log")
    return path


@pytest.mark.parametrize(
    ("head", "line"),
    [("", hit()), ("", SYSLOG), ("", STAMPED), ("", JSON), (HEADER, ROW), ("path\tsize\n", "/a\t5\n")],
    ids=["access", "syslog", "stamped", "json", "csv", "tsv"],
)
def test_a_glance_never_disagrees_with_detection(head, line):
    rng, request, told = random.Random(line), Request.of("path"), 0
    edges = [place + step for place, each in enumerate(line) if not each.isalnum() for step in (0, 1)][:-1]
    for _ in range(400 * ROUNDS):
        changed = line
        for start in sorted(rng.choices([0, *edges], k=rng.randrange(1, 3)), reverse=True):
            changed = (
                changed[:start] + rng.choice(PIECES) + changed[start + rng.choice((0, 0, 1, 4)) : -1] + "\n"
            )
        text = head + line * rng.choice((0, 0, 1)) + changed * rng.randrange(1, 4)
        sample = with_hints(Sample(text.encode()), request)
        if (seen := glance(sample)) is not None:
            format, told = next(candidate_formats(sample, request)), told + 1
            usual = next(candidate_formats(Sample(line.encode()), request))
            assert format == (usual if isinstance(seen, str) else seen), text
            body = sample.text[format.body :]
            assert len(format.scanner([])(memoryview(body), True).records) == body.count(b"\n"), text
    assert told > 20


def test_neighbours_that_differ_are_each_read_in_their_own_way(tmp_path):
    kinds = {
        "/access": hit("/access"),
        "/hosted": "www.example.com " + hit("/hosted"),
        "/wrapped": "web-1  | " + hit("/wrapped"),
        "/json": '{"path": "/json"}\n',
        "/upper": '{"Path": "/upper"}\n',
        "/docker": json.dumps({"log": hit("/docker"), "stream": "stdout", "time": "2026-03-03T10:00:00Z"})
        + "\n",
        "/held": '{"Records": [{"path": "/held"}]}\n',
        "/first": "path,size\n/first,1",
        "/second": "size,path\r\n1,/second\r\n",
        "/semi": "size;path\n1,5;/semi\n",
        "/total": "path,size\n/total,1\n/total,1\nTotal,2\n",
    }
    rng = random.Random(1)
    chosen = [path for path in rng.choices(list(kinds), k=40) for _ in range(rng.randrange(1, 4))]
    texts = (rng.choice((bytes, gzip.compress))(kinds[path].encode()) for path in chosen)
    found = counted(folder_of(tmp_path, *texts), key="path")
    assert found.keys == Counter(chosen) + Counter(path for path in chosen if path == "/total")
    assert [(os.path.basename(each.source), each.line) for each in found.rejects] == [
        (f"{number:03}.log", 4) for number, path in enumerate(chosen) if path == "/total"
    ]
    assert found.nbytes == sum(each.stat().st_size for each in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "query"),
    [
        (hit(), {"key": "path", "weight": "bytes", "window": "1h"}),
        (gzip.compress(hit().encode()), {"field": 7}),
        (JSON, {"key": "path", "where": "size>1"}),
        (HEADER + ROW, {"key": "path"}),
        (SYSLOG, {"key": "template"}),
        ("any text\n", {}),
    ],
    ids=["access", "gzip", "json", "csv", "syslog", "lines"],
)
def test_files_that_are_alike_make_one_chunk(tmp_path, text, query):
    ((chunk, _),) = scan(plans_of(folder_of(tmp_path, *[text] * 5), **query), 1)
    assert (chunk.records.counted, chunk.records.read) == (5, 5)


def test_each_file_settles_its_own_dates_and_decimal_marks(tmp_path):
    rows = ("13/03/2026 10:00;a;1.000,0", "03/13/2026 10:00;a;1,000.0")
    found = counted(
        folder_of(tmp_path, *(f"time;key;n\n{row}\n" for row in rows * 2)), key="key", weight="n", window="1d"
    )
    assert found.windows == {1773360000 * 10**6: {"a": 4000}}


def test_each_file_dates_a_time_with_no_year_by_its_own_age(tmp_path):
    folder_of(tmp_path, SYSLOG, SYSLOG)
    for name, written_at in (("000.log", 1741000000), ("001.log", 1772600000)):
        os.utime(tmp_path / name, (written_at, written_at))
    assert sorted(counted(tmp_path, key="host", window="1h").windows) == [
        1740996000 * 10**6,
        1772532000 * 10**6,
    ]


def test_each_record_knows_its_file(tmp_path):
    found = counted(folder_of(tmp_path, JSON, JSON * 2), key="file")
    assert found.keys == {str(tmp_path / "000.log"): 1, str(tmp_path / "001.log"): 2}


def test_a_bad_value_among_many_files_is_placed(tmp_path):
    folder_of(tmp_path, HEADER + ROW, HEADER + ROW + ROW.replace(",5", ",heavy"), HEADER + ROW)
    with pytest.raises(SketchError, match=r"/001\.log, line 3: .*heavy"):
        counted(tmp_path, key="path", weight="size")


@pytest.mark.parametrize(
    ("later", "refusal"), [(hit("/b"), "replaced"), ("", "shrank"), (None, "vanished")], ids=range(3)
)
def test_a_file_that_changes_after_planning_is_refused(tmp_path, later, refusal):
    plans, path = plans_of(folder_of(tmp_path, *[hit()] * 3), key="path"), tmp_path / "001.log"
    if later is None:
        path.unlink()
    else:
        path.write_text(later)
    with pytest.raises(SketchError, match=rf"/001\.log: the file (was )?{refusal}"):
        list(scan(plans, 1))


def test_a_damaged_gzip_file_among_many_is_refused(tmp_path):
    packed = gzip.compress(hit().encode())
    with pytest.raises(SketchError, match=r"/001\.log: .*gzip"):
        counted(folder_of(tmp_path, packed, packed[:-3], packed), key="path")
