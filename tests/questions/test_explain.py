import json
import random
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.questions.explain.tally import Tally
from benchmarks import incidents
from tests.transforms.running import panes

ERRORS = "status=5xx"


def why(source, *args, **options):
    return bs.ask(source, {"why": q.Explain(*args, **options)})["why"]


def named(answer):
    return [cause.values for cause in answer.causes]


def about(incident, kind, folder, **options):
    focus, at = None if kind == "at" else ERRORS, None if kind == "focus" else incidents.MIDDLE
    weight = "n" if "n" in incident.columns else None
    return why(incident.write(folder / "log.csv"), focus, at=at, weight=weight, **options)


def requests(rate, count=8000, seed=0, **more):
    """One a second, each failing at the rate that a function of it gives."""
    draw = random.Random(seed)
    for second in range(count):
        zone = draw.randrange(6)
        row = {
            "time": 1_772_496_000 + second,
            "region": f"r{zone // 2}",
            "zone": f"z{zone}",
            "psp": draw.choice("abcd"),
            "os": draw.choice(["ios", "android", "web"]),
        }
        row |= {name: make(draw) for name, make in more.items()}
        yield row | {"status": 503 if draw.random() < rate(row) else 200}


def when(rate=0.5, **values):
    return lambda row: rate if values.items() <= row.items() else 0.01


@pytest.fixture
def write(tmp_path):
    def write(rows, name="log.jsonl"):
        (tmp_path / name).write_text("".join(json.dumps(row) + "\n" for row in rows))
        return tmp_path / name

    return write


@pytest.mark.slow_unless(causes=1)
@pytest.mark.parametrize("kind", ["focus", "at", "rise"])
@pytest.mark.parametrize("causes", [0, 1, 2])
def test_it_finds_just_the_planted_causes(tmp_path, kind, causes):
    incident = incidents.planted(kind, causes, seed=1, count=40_000)
    found = named(about(incident, kind, tmp_path))
    assert len(found) == causes and all(cause in found for cause in incident.causes)


@pytest.mark.slow_unless(seed=0, causes=1)
@pytest.mark.parametrize("kind", ["focus", "at"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("causes", [0, 1])
def test_noisy_counts_give_neither_a_slice_nor_a_false_cause(tmp_path, kind, causes, seed):
    incident = incidents.uneven(kind, causes, seed, noise=0.5)
    assert named(about(incident, kind, tmp_path))[:1] == incident.causes


def test_the_figures_are_those_of_the_log(write):
    rows = list(requests(when(region="r1", psp="b")))
    answer = why(write(rows), ERRORS)
    cells = Counter(((row["region"], row["psp"]) == ("r1", "b"), row["status"]) for row in rows)
    expected = (
        (cells[True, 503] + cells[True, 200]) * cells[False, 503] / (cells[False, 503] + cells[False, 200])
    )
    (cause,), total = answer.causes, cells[True, 503] + cells[False, 503]
    assert cause.values == {"region": "r1", "psp": "b"} and cause.where == ("region=r1", "psp=b")
    assert (cause.count, cause.lower, cause.upper, cause.certain) == (*[cells[True, 503]] * 3, True)
    assert cause.expected == pytest.approx(expected, abs=0.05)
    assert cause.explains == pytest.approx((cause.count - expected) / total, abs=1e-4)
    assert (answer.total, answer.among, answer.span, answer.exact) == (total, 8000, None, True)


@pytest.mark.parametrize("values", [{"zone": "z3"}, {"zone": "z3", "os": "ios"}, {"region": "r0"}])
def test_a_cause_has_no_field_that_adds_nothing(write, values):
    assert named(why(write(requests(when(**values))), ERRORS)) == [values]


def test_two_causes_that_share_a_value_are_told_apart(write):
    first, second = {"psp": "a", "region": "r0"}, {"psp": "a", "os": "web"}
    found = named(why(write(requests(lambda row: max(when(**first)(row), when(**second)(row)))), ERRORS))
    assert len(found) == 2 and first in found and second in found


def test_it_tries_functions_of_fields(write):
    more = {
        "ip": lambda draw: f"10.0.{draw.randrange(9)}.{draw.randrange(250)}",
        "path": lambda draw: f"/{draw.choice(['orders', 'items', 'users'])}/{draw.randrange(10**6)}",
    }
    rate = lambda row: 0.6 if row["ip"].startswith("10.0.4.") and "orders" in row["path"] else 0.01  # noqa: E731
    answer = why(write(requests(rate, **more)), ERRORS)
    assert named(answer) == [{"subnet(ip)": "10.0.4.0/24", "route(path)": "/orders/<*>"}]


def test_a_label_that_is_one_of_many_numbers_is_searched(write):
    assert named(why(write(requests(when(0.9, cell=17), cell=lambda draw: draw.randrange(150))), ERRORS)) == [
        {"cell": "17"}
    ]


def test_a_file_can_be_the_cause(write):
    logs = [
        write(requests(lambda _, n=n: 0.2 if n == 1 else 0.01, 2000, n), f"web{n}.jsonl") for n in range(3)
    ]
    assert named(why(logs, ERRORS)) == [{"file": str(logs[1])}]


def test_what_only_restates_the_focus_hides_no_cause(write):
    rows = [
        row | {"level": "error", "bytes": 0, "detail": "timeout"}
        if row["status"] == 503
        else row | {"level": "info"}
        for row in requests(
            when(psp="c"),
            request_id=lambda draw: f"{draw.getrandbits(64):x}",
            bytes=lambda d: d.randrange(999),
        )
    ]
    answer = why(write(rows), ERRORS)
    assert named(answer) == [{"psp": "c"}] and answer.symptoms == {"level": "error", "detail": "timeout"}
    assert set(answer.fields) == {"region", "zone", "psp", "os"}


def test_a_new_message_is_named_by_its_pattern(write):
    def lines(share, seed):
        draw = random.Random(seed)
        texts = "connection to {} was refused", "served request {} in time", "cache holds {} entries now"
        for _ in range(3000):
            yield {
                "msg": texts[0 if draw.random() < share else draw.choice([1, 2])].format(
                    draw.randrange(10**6)
                )
            }

    before = bs.ask(write(lines(0, 1), "before.jsonl"), {"x": q.Explain().sketch()})["x"]
    answer = why(write(lines(0.1, 2)), baseline=before)
    assert named(answer) == [{"pattern(msg)": "connection to <*> was refused"}]
    assert answer.records.read == 3000 and answer.before == (3000, 3000)


def test_a_fall_is_told_from_the_rise_of_the_only_other_value(write):
    rows = requests(when(), site=lambda draw: draw.choice("xy"))
    kept = [row for n, row in enumerate(rows) if n < 4000 or row["site"] == "x" or n % 5 == 0]
    (cause,) = why(write(kept), at="1772500000").causes
    assert cause.values == {"site": "y"} and cause.count < cause.expected / 3


def test_with_a_focus_and_a_time_old_trouble_is_no_cause(write):
    def rate(row):
        return 0.4 if row["psp"] == "a" or (row["zone"] == "z1" and row["time"] >= 1_772_500_000) else 0.01

    log = write(requests(rate))
    assert named(why(log, ERRORS))[0] == {"psp": "a"}
    assert named(why(log, ERRORS, at="1772500000")) == [{"zone": "z1"}]


@pytest.mark.slow_unless(background=0.01)
@pytest.mark.parametrize("background", [0, 0.01])
@pytest.mark.parametrize("values", [{"psp": "a"}, {"psp": "a", "os": "web"}])
def test_old_trouble_that_grew_is_a_cause(write, values, background):
    def rate(row):
        if row["time"] >= 1_772_500_000 and values.items() <= row.items():
            return 0.6
        return 0.1 if row["psp"] == "a" else background

    assert named(why(write(requests(rate)), ERRORS, at="1772500000")) == [values]


@pytest.mark.parametrize(("rate", "causes"), [(0.2, [{"version": "2.10"}]), (0.01, [])])
def test_a_release_that_reached_every_record_is_the_cause_if_the_rate_rose(write, rate, causes):
    rows = requests(lambda row: rate if row["time"] >= 1_772_497_000 else 0.01, 2000)
    log = write(row | {"version": "2.10" if row["time"] >= 1_772_497_000 else "2.9"} for row in rows)
    answer = why(log, ERRORS, at="1772497000")
    assert named(answer) == causes and answer.symptoms == ({} if causes else {"version": "2.10"})


@pytest.mark.parametrize("name", ["upstream", "country_code", "territory"])
def test_a_value_that_always_fails_is_no_symptom_unless_its_name_tells_of_an_outcome(write, name):
    rows = requests(lambda row: row["zone"] == "z1", 2000)
    log = write({name if field == "zone" else field: value for field, value in row.items()} for row in rows)
    assert named(why(log, ERRORS)) == [{name: "z1"}]


@pytest.mark.slow
def test_a_few_dozen_noisy_counts_seldom_give_a_cause():
    def causes(seed):
        rng = np.random.default_rng(seed)
        cells = np.indices((4, 3, 4)).reshape(3, -1)
        sizes = 3000 * rng.lognormal(0, 1.5, 48)
        columns = {name: np.tile(values, 2) for name, values in zip("abc", cells, strict=True)}
        counts = rng.poisson([sizes, 0.03 * sizes * rng.lognormal(0, 0.1, 48)]).ravel()
        table = pa.table(columns | {"status": np.repeat([200, 503], 48), "n": counts})
        return why(table, ERRORS, weight="n").causes

    assert sum(bool(causes(seed)) for seed in range(40)) <= 2


@pytest.mark.parametrize("rate", [1, 0.3])
def test_dozens_of_broken_hosts_do_not_pass_for_noise(rate):
    broken = {f"h{n}" for n in range(30)}
    rows = requests(
        lambda row: rate if row["host"] in broken else 0.01,
        count=20_000,
        host=lambda draw: f"h{draw.randrange(200)}",
    )
    found = named(why(list(rows), ERRORS, 5))
    assert len(found) == 5 and all(list(cause) == ["host"] and cause["host"] in broken for cause in found)


def test_it_says_when_the_trouble_began_and_ended(write):
    begin, end = 1_772_499_000, 1_772_499_600
    answer = why(
        write(requests(lambda row: when(0.9, os="web")(row) if begin <= row["time"] < end else 0.01)), ERRORS
    )
    assert [each.timestamp() for each in answer.span] == pytest.approx([begin, end], abs=20)
    assert answer.span[0].tzinfo is UTC and answer.to_dict()["span"]["start"].endswith("Z")


def test_a_flood_stands_out_from_visitors_who_come_and_go(write):
    draw = random.Random(0)
    visits = [(f"u{n}", draw.randrange(2), draw.randint(3, 25)) for n in range(800)]

    def log(visits):
        return write(
            {"time": 1_772_496_000 + side, "user": user} for user, side, size in visits for _ in range(size)
        )

    assert named(why(log(visits), at="1772496001")) == []
    assert named(why(log([*visits, ("bot", 1, 260), ("u", 1, 400)]), at="1772496001"))[0] == {"user": "u"}


@pytest.mark.slow_unless(seed=0)
@pytest.mark.parametrize("seed", range(3))
def test_weights_that_are_sizes_do_not_pass_for_counts(write, seed):
    rows = list(requests(when(), seed=seed, size=lambda draw: round(draw.lognormvariate(9, 1))))
    assert named(why(write(rows), at="1772500000", weight="size")) == []
    for row in rows[4000:]:
        row["size"] *= 5 if row["zone"] == "z2" else 1
    assert named(why(write(rows), at="1772500000", weight="size")) == [{"zone": "z2"}]


def test_decimal_weights_are_added_exactly(write):
    rows = list(requests(when(psp="d"), price=lambda draw: draw.randrange(1, 900) / 100))
    (cause,) = why(write(rows), ERRORS, weight="price").causes
    assert cause.count == sum(
        Decimal(str(row["price"])) for row in rows if (row["psp"], row["status"]) == ("d", 503)
    )


@pytest.mark.parametrize(
    "value",
    ["2.1", "5xx", "", " a ", '"a"', "=x", "a and b=c", "10.0.0.0/8", "it's $(x)", "a\nb", "\0", "007", "é"],
)
def test_the_conditions_pick_just_the_records_of_the_cause(write, value):
    others = ["2.10", "503", "a", "x", "10.1.2.3", "7"]
    rows = list(requests(when(tag=value), 1500, tag=lambda draw: draw.choice([value, *others])))
    log = write(rows)
    (cause,) = why(log, ERRORS, fields="tag,psp").causes
    assert cause.values == {"tag": value}
    picked = bs.ask(log, {"x": q.Top("tag", where=list(cause.where))})["x"]
    assert [row[:2] for row in picked] == [(value, sum(row["tag"] == value for row in rows))]


def test_a_sample_finds_the_cause_and_its_interval_mostly_holds(write):
    rows = list(requests(when(0.9, psp="b", os="ios")))
    log, truth = write(rows), sum((row["psp"], row["os"], row["status"]) == ("b", "ios", 503) for row in rows)
    causes = [why(log, ERRORS, memory="64KiB", seed=seed).causes[0] for seed in range(8)]
    assert [each.values for each in causes] == [{"psp": "b", "os": "ios"}] * 8
    assert not any(each.certain for each in causes)
    assert sum(each.lower <= truth <= each.upper for each in causes) >= 6  # Fails 1 time in 170 at 95%.


def test_a_stored_sketch_is_split_at_any_time_and_keeps_its_focus(write):
    log = write(requests(lambda row: when(zone="z1")(row) if row["time"] >= 1_772_500_000 else 0.01))
    stored = bs.from_bytes(bs.ask(log, {"x": q.Explain(ERRORS).sketch()})["x"].to_bytes())
    assert q.Explain(at="1772500000").answer(stored) == why(log, ERRORS, at="1772500000")
    with pytest.raises(bs.SketchError, match="made with the focus"):
        q.Explain("status=4xx").answer(stored)
    with pytest.raises(bs.SketchError, match="baseline has the focus status=5xx, and the records no focus"):
        why(log, baseline=stored)


@pytest.mark.slow
def test_rows_windows_and_groups_are_answered_alike_here_and_on_beam(write):
    rows = list(requests(when(psp="b", os="ios"), 7200))
    asked, cause = {"why": q.Explain(ERRORS)}, [{"psp": "b", "os": "ios"}]
    here = bs.ask(rows, asked, window="1h", group="region")["why"]
    assert list(map(named, here.values())) == [cause] * 6
    log = write(rows)
    there = panes(lambda p: (p | bs.Ask(asked, source=log, window="1h", group="region", fanout=2))["why"])
    counts = {
        (datetime.fromtimestamp(each.start, UTC), each.value[0]): each.value[1].causes[0].count
        for each in there
    }
    assert counts == {cell: answer.causes[0].count for cell, answer in here.items()}
    (whole,) = panes(lambda p: (p | beam.Create(rows) | bs.Ask(asked))["why"])
    assert named(whole.value) == cause and whole.value.records.counted == 7200


@pytest.mark.parametrize("rows", [[], [{"status": 503}], [{"status": 200, "a": n % 3} for n in range(9)]])
def test_too_little_to_compare_gives_no_cause(write, rows):
    answer = why(write(rows), ERRORS)
    assert (answer.causes, answer.span, answer.among) == ((), None, len(rows))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say what to explain"),
        ({"at": "1h", "baseline": bs.FrequencySketch()}, "Give one of them"),
        ({"baseline": "monday.log"}, "takes a sketch"),
        ({"focus": "stauts=500"}, "did you mean 'status'"),
        ({"focus": ERRORS, "weight": "delta"}, "negative"),
    ],
)
def test_a_mistake_says_what_to_do(write, options, message):
    with pytest.raises(bs.SketchError, match=message):
        why(write(requests(when(), 50, delta=lambda draw: np.sign(draw.random() - 0.5))), **options)


@pytest.mark.parametrize("count", [61, 62, 100])
def test_more_causes_than_a_word_has_bits_are_counted_apart(count):
    tally, rows = Tally([{}] * count, 0, None), np.arange(count + 1)
    tally.add([(rows == cause) | (rows == 0) for cause in range(count)], np.full(count + 1, 3), rows + 1)
    assert [tally.of(cause, first=True)[3] for cause in range(count)] == list(range(1, count + 1))
    assert (tally.of(count - 1)[3], tally.of()[3]) == (count + 1, count + 1)
