import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import beam_sketch as bs
from beam_sketch.cli import main
from beam_sketch.sources.files.finding import STORAGE
from beam_sketch.store import writing
from beam_sketch.store.listing import Listing
from tests.transforms.running import counts

START = datetime(2026, 3, 4, tzinfo=UTC)


def at(minutes):
    return START + timedelta(minutes=minutes)


def micros(minutes):
    return round(at(minutes).timestamp() * 1e6)


def sketch(*keys, span=None, **options):
    made = bs.FrequencySketch("16KiB", **options)
    made.update_many(bs.Batch(list(keys), span=span and tuple(map(micros, span))))
    return made


def held(store, *range_, **options):
    return counts(store.read(*range_, **options).top(1000))


@pytest.fixture
def store(tmp_path):
    return bs.Store(tmp_path / "store")


@pytest.fixture
def opened(monkeypatch):
    names, load = [], Listing.load
    monkeypatch.setattr(Listing, "load", lambda listing, name: names.append(name) or load(listing, name))
    return names


@pytest.mark.slow
def test_any_range_is_the_plain_count_before_and_after_a_roll_up_and_opens_few_files(store, opened):
    draw = random.Random(0)
    events = [(minute, draw.choice("abcde")) for minute in sorted(draw.sample(range(3 * 1440), 400))]
    for minute, key in events:
        store.append(sketch(key), at(minute), "1m")
    ranges = [sorted(draw.sample(range(-5, 3 * 1440 + 5), 2)) for _ in range(15)]
    for most in (400, 80):
        for since, until in ranges:
            opened.clear()
            assert held(store, at(since), at(until)) == Counter(k for m, k in events if since <= m < until)
            assert len(opened) <= most
        store.roll_up()
    opened.clear()
    assert store.read().window == (micros(0), micros(3 * 1440)) and len(opened) == 3
    hours = store.windows(window="1h")
    assert {start: each.total for start, each in hours.items()} == Counter(
        at(m // 60 * 60) for m, _ in events
    )
    assert list(store.windows(until=at(events[2][0]))) == [at(minute) for minute, _ in events[:2]]


def test_a_roll_up_that_is_out_of_date_is_not_used_and_is_replaced(store, tmp_path):
    for minute in (0, 1):
        store.append(sketch("a"), at(minute), "1m")
    store.roll_up()
    store.append(sketch("late"), at(1), "1m")
    assert held(store) == {"a": 2, "late": 1}
    store.roll_up()
    assert held(store) == {"a": 2, "late": 1}
    assert len(list((tmp_path / "store/.rollups").iterdir())) == 2  # The minute's two writers, and the hour.


def test_the_same_records_count_once_and_others_add(store):
    for keys in ("ab", "ba", "ab", "ac"):
        store.append(sketch(*keys), at(0), "1m")
    assert held(store) == {"a": 2, "b": 1, "c": 1}


def test_a_writers_latest_sketch_replaces_its_earlier_one(store, tmp_path):
    for keys in ("ab", "abc", "xyz", "xy", "xy"):
        store.append(sketch(*keys), at(0), "1m", writer="web-1")
    store.append(sketch("x"), at(0), "1m", writer="web-2")
    assert held(store) == {"x": 2, "y": 1}
    assert len(list((tmp_path / "store").iterdir())) == 2


def test_a_job_that_resumes_later_in_a_window_loses_nothing_in_silence(store, tmp_path):
    def add(*keys, span):
        entry = writing.Entry(micros(0), 60_000_000, "0" * 16, len(keys), sketch(*keys, span=span), True)
        writing.add(str(tmp_path / "store"), STORAGE, [entry])
        return held(store)

    add("a", "a", span=(0, 0.5))
    assert add("b", span=(0.5, 0.9)) == {"a": 2, "b": 1}
    assert add("a", "a", "b", "c", span=(0, 0.9)) == {"a": 2, "b": 1, "c": 1}
    for span in ((0.8, 0.95), None):
        with pytest.warns(match="only the fuller one counts"):
            assert "d" not in add("d", span=span)


def test_old_windows_that_do_not_divide_a_week_are_found_by_their_starts(tmp_path):
    for day in (0, 2):
        first = 1440 * day
        sketch("a", span=(first, first + 2800)).save(tmp_path / f"{at(first):%Y-%m-%dT%H%M%S}Z.sketch")
    with pytest.warns(match="counted whole"):
        assert held(bs.Store(tmp_path), at(1440), at(2 * 1440)) == {"a": 1}


def test_huge_counts_take_a_half_life(store):
    for minute in (0, 1):
        made = sketch()
        made.update("a", 10**14)
        store.append(made, at(minute), "1m")
    assert held(store, half_life="1m") == {"a": 15 * 10**13}


def test_writers_readers_and_roll_ups_may_all_work_at_once(store):
    store.append(sketch("first"), at(0), "1m")

    def work(host):
        for size in range(1, 16):
            store.append(sketch(*[host] * size), at(size % 2), "1m", writer=host)
            store.roll_up()
            assert held(store)[host] == 2 * size - 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, "wxyz"))
    assert held(store) == {"first": 1, **dict.fromkeys("wxyz", 29)}


@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_a_readable_store_and_no_scraps(tmp_path):
    script = (
        "import sys, itertools, beam_sketch as bs; store, s = bs.Store(sys.argv[1]), bs.FrequencySketch()\n"
        "for n in itertools.count():\n"
        "    s.update_many(range(2000))\n"
        "    for minute in '01': store.append(s, f'2026-03-04 00:0{minute}', '1m', writer='w')\n"
        "    store.roll_up(); print(flush=True)"
    )
    for trial in range(4):
        folder = tmp_path / str(trial)
        command = [sys.executable, "-c", script, folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as process:
            process.stdout.readline()
            time.sleep(0.013 * trial)
            process.kill()
        first, second = (each.total // 2000 for each in bs.Store(folder).windows().values())
        assert first - second in (0, 1) and bs.Store(folder).read().total == 2000 * (first + second)
        assert all(bs.from_bytes(path.read_bytes()).total for path in folder.rglob("*") if path.is_file())


def test_a_range_that_cuts_a_window_says_so(store):
    store.append(sketch("a", span=(0.1, 0.9)), at(0), "1m")
    store.append(sketch("b", span=(1.1, 1.2)), at(1), "1m")
    with pytest.warns(match="cuts the stored window from 2026-03-04T00:00:00Z .* counted whole"):
        assert held(store, at(0.5)) == {"a": 1, "b": 1}
    with pytest.warns(match="no count is off"):
        assert held(store, at(1.5)) == {}


def test_older_windows_weigh_less_whether_or_not_they_are_rolled_up(store):
    for hour in range(5):
        for minute in (0, 1):
            store.append(sketch(f"hour {hour}"), at(60 * hour + minute), "1m")
    before = held(store, half_life="2d"), held(store, half_life="1m")
    store.roll_up()
    assert (held(store, half_life="2d"), held(store, half_life="1m")) == before
    assert before[0] == {f"hour {h}": 2 * round(Decimal(0.5 ** ((4 - h) / 48)), 6) for h in range(5)}
    assert before[1] == {"hour 4": Decimal("1.5")}


@pytest.mark.parametrize(
    ("more", "start", "window", "message"),
    [
        (sketch("a", seed=1), at(1), "1m", "different seeds"),
        (sketch("a"), at(0), "1h", "holds windows of 60 s, not 3600 s"),
        (sketch("a"), at(0.5), "1m", "multiples of their length"),
        (sketch("a", span=(0, 2)), at(0), "1m", "do not all lie in the window"),
        ("a", at(0), "1m", "takes sketches"),
    ],
)
def test_a_sketch_that_does_not_fit_is_refused(store, more, start, window, message):
    store.append(sketch("a"), at(0), "1m")
    with pytest.raises(bs.SketchError, match=message):
        store.append(more, start, window)
    assert held(store) == {"a": 1}


def test_what_cannot_be_read_is_named(store, tmp_path):
    with pytest.raises(bs.SketchError, match="no store of sketches"):
        store.read()
    store.append(sketch("a"), at(0), "1m")
    with pytest.raises(bs.SketchError, match="must be a multiple"):
        store.windows(window="90s")
    (path,) = (tmp_path / "store").iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(bs.SketchError, match=f"{path.name}: .*cut short"):
        store.read()


@pytest.mark.parametrize("name", ["{:%Y-%m-%dT%H%M%S}Z.sketch", "sketches/{:%Y%m%dT%H%M%S}Z.sketch"])
def test_folders_of_whole_windows_that_state_no_length_are_stores(tmp_path, name):
    (tmp_path / "sketches").mkdir() if "/" in name else None
    for minute in (0, 10, 70):
        sketch(f"minute {minute}", span=(minute, minute + 0.5)).save(tmp_path / name.format(at(minute)))
    store = bs.Store(tmp_path)
    assert held(store, at(10), at(60)) == {"minute 10": 1}
    assert [each.total for each in store.windows(window="1h").values()] == [2, 1]
    assert list(store.windows(window="1m")) == [at(0), at(10), at(70)]
    store.append(sketch("new"), at(71), "1m")
    store.roll_up()
    assert store.read().total == 4


def test_a_store_of_an_earlier_release_is_read_and_still_knows_its_log(tmp_path, opened):
    golden = shutil.copytree(Path(__file__).parent / "golden", tmp_path / "golden")
    before = sorted(golden.rglob("*"))
    assert held(bs.Store(golden / "store")) == {"ash": 2, "elm": 1} and len(opened) == 1
    words = [
        "build",
        golden / "log.csv",
        "--key",
        "host",
        "--window",
        "1m",
        "--append",
        "-o",
        golden / "store",
    ]
    assert main(words) == 0 and sorted(golden.rglob("*")) == before
