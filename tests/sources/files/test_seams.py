import csv
import io
import pickle
import random
from collections import Counter
from itertools import pairwise

import pytest

from beam_sketch.engine import scan
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files import seams
from beam_sketch.sources.files.finding import LOCAL, LogFile, find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.files.reader import for_workers, open_log
from beam_sketch.sources.request import Request
from tests.sources.counting import Count, written

NAMES = ["host", "path", "note", "status"]


@pytest.fixture(autouse=True)
def short_run_up(monkeypatch):
    monkeypatch.setattr(seams, "_RUN_UP", 40)


def exports(rng):
    """Joined exports whose cells hold whole tables, with the paths and the bad lines as `csv` finds them."""
    text, names = io.StringIO(newline=""), list(NAMES)
    writer = csv.writer(text, lineterminator=rng.choice(("\n", "\r\n")), quoting=rng.choice((0, 0, 1)))
    pieces = ("x", ",", '"', "\n", "\nh1,/decoy,n,200\n", "\npath,host,status,note\n", '","', "\n" * 50)
    writer.writerow(names)
    for number in range(300):
        if number > 20 and rng.random() < 0.02:
            writer.writerow(names := rng.sample(NAMES, 4))
        note = "n" + "".join(rng.choices(pieces, k=rng.choice((0, 0, 1, 9)) * (number > 20)))
        row = {"host": f"h{number}", "path": f"/{rng.randrange(9)}", "note": note, "status": 200}
        writer.writerow([row[name] for name in names] + ["slipped"] * (note == "n" and rng.random() < 0.05))
    paths, bad, reader = Counter(), [], csv.reader(io.StringIO(text.getvalue(), newline=""))
    for row in reader:
        if sorted(row) == sorted(NAMES):
            names = row
        elif len(row) > 4:
            bad.append(reader.line_num)
        else:
            paths[row[names.index("path")]] += 1
    return text.getvalue(), paths, bad


def directed(rng, gap, start):
    lines, paths, bad = [], Counter(), []
    for number in range(300):
        if not number or rng.random() < 0.03:
            names = rng.sample(NAMES, 4) + ["more"] * rng.randrange(2)
            lines.append(start + gap.join(names))
        row = {"path": f"/{rng.randrange(9)}", "note": "#fields"}
        if names[0] == "note":
            row["note"] = "n"
        short = number > 20 and rng.random() < 0.05
        lines.append(gap.join(row.get(name, "v") for name in names[: -1 if short else None]))
        bad += [len(lines)] * short
        paths[row["path"]] += not short
    return "\n".join(lines) + rng.choice(("", "\n")), paths, bad


def w3c(rng):
    return directed(rng, " ", "#Fields: ")


def zeek(rng):
    return directed(rng, "\t", "#fields\t")


def planned(path, **query):
    return plan_logs(find_logs([path])[0], Request.of(**query))[0]


def ranges_of(plan, step):
    return list(pairwise(range(0, plan.file.size + step, step)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("make", [exports, w3c, zeek])
def test_threads_find_every_row_and_number_every_reject(tmp_path, monkeypatch, make, threads, seed):
    text, paths, bad = make(random.Random(seed))
    monkeypatch.setattr(scan, "RANGE_BYTES", (53, 131, 307)[seed])
    plan = planned(written(tmp_path, text), key="path")
    chunks = [chunk for chunk, _ in scan.scan([plan], threads)]
    found, lines = Count().add(chunks), [each.line for chunk in chunks for each in chunk.records.examples]
    assert plan.splittable
    assert (found.keys, lines) == (paths, bad)
    assert found.nbytes == len(text)


@pytest.mark.parametrize("surveyed", [False, True])
@pytest.mark.parametrize("make", [exports, w3c, zeek])
def test_workers_that_share_nothing_may_read_in_any_order(tmp_path, make, surveyed):
    text, paths, bad = make(rng := random.Random(7))
    plan, found = planned(written(tmp_path, text), key="path"), Count()
    plan = for_workers(plan, 300, 600) if surveyed else plan
    for start, stop in rng.sample(ranges := ranges_of(plan, 300), len(ranges)):
        with open_log(pickle.loads(pickle.dumps(plan.within(start, stop)))) as log:
            found.add(log.read(start, stop))
    assert found.keys == paths
    assert sorted(reject.line for reject in found.rejects) == bad


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_table_reads_the_same_by_ranges_as_whole(tmp_path, seed):
    rng = random.Random(seed)
    pieces = ("1,/a,n,2\n", '"', ',"', '",', "\n", "Total,1,2,3\n", "path,status\n", "x,", "\r\n")
    pieces += ("host,path,note,status\n", "extra,status,note,path,host\n", '3,"/b\n",n,4,5\n')
    text = "host,path,note,status\n" + "1,/a,n,2\n" * 300 + "".join(rng.choices(pieces, k=150))
    path = written(tmp_path, text)
    with open_log(planned(path, key="path")) as log:
        whole = Count().add(log.read())
    found, cuts = Count(), sorted(rng.sample(range(2700, len(text)), 40))
    with open_log(planned(path, key="path")) as log:
        for start, stop in rng.sample(list(pairwise([0, *cuts, None])), 41):
            found.add(log.read(start, stop))
    assert (found.keys, found.records) == (whole.keys, whole.records)
    assert sorted(found.rejects) == whole.rejects


def test_a_bad_value_that_only_a_wrong_guess_meets_is_no_error(tmp_path):
    text = "key,weight\n" + "a,1\n" * 30 + '"b\n' + "c,heavy\n" * 200 + '",2\n' + "a,1\n" * 30
    with open_log(planned(written(tmp_path, text), key="key", weight="weight")) as log:
        found = Count().add(log.read(900, numbered=True)).add(log.read(0, 900))
    assert sorted(found.keys.values()) == [2, 60]


@pytest.mark.parametrize("numbered", [False, True])
def test_a_bad_value_in_a_later_range_is_placed_on_its_line(tmp_path, numbered):
    text = "key,weight\n" + '"a\nb",1\n' * 100 + "c,heavy\n"
    plan = planned(written(tmp_path, text), key="key", weight="weight")
    with open_log(plan) as log, pytest.raises(SketchError, match=r"line 202\b.*heavy"):
        list(log.read(500, numbered=numbered))


def test_a_date_directive_reaches_the_ranges_after_it(tmp_path):
    text = "#Fields: time c-ip\n" + "".join(
        f"#Date: 2026-03-0{day}\n" + "10:00:00 a\n" * 50 for day in (1, 2)
    )
    plan, found = planned(written(tmp_path, text), key="timestamp"), Count()
    with open_log(plan) as log:
        for start, stop in reversed(ranges_of(plan, 100)):
            found.add(log.read(start, stop))
    assert found.keys == {"2026-03-01 10:00:00": 50, "2026-03-02 10:00:00": 50}


class Metered:
    """This machine's files under any scheme, with a count of the bytes that are read."""

    def __init__(self):
        self.nbytes = 0

    def open(self, file):
        meter, data = self, LOCAL.read(file.path.removeprefix("far://"))

        class Counted(io.BytesIO):
            def readinto(self, buffer):
                count = super().readinto(buffer)
                meter.nbytes += count
                return count

        return Counted(data)


def test_ranges_in_order_read_each_byte_once_and_a_remote_file_is_not_surveyed(tmp_path):
    path, storage = written(tmp_path, "key,note\n" + 'a,"b\nc"\n' * 50_000), Metered()
    (plan,) = plan_logs([LogFile(f"far://{path}", 400_009)], Request.of("key"), storage)
    storage.nbytes = 0
    assert not for_workers(plan, 50_000, 100_000, storage).splittable
    with open_log(plan, storage) as log:
        found = Count().add(chunk for each in ranges_of(plan, 50_000) for chunk in log.read(*each))
    assert (found.keys, storage.nbytes) == ({"a": 50_000}, 400_009)
