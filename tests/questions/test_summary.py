import json
from collections import Counter

import numpy as np
import pytest

import beam_sketch as bs
from beam_sketch import questions as q


def requests(count=3000):
    rng = np.random.default_rng(0)
    for place in range(count):
        order, zone = rng.integers(10**6), int(rng.zipf(2)) % 4
        yield {
            "time": f"2026-03-03T10:{place * 60 // count:02}:00Z",
            "status": 503 if place % 50 == 0 else 200,
            "path": f"/orders/{order}" + "/items" * (place % 3 == 0),
            "msg": f"order {order} was {'paid' if place % 4 else 'refused'} after {rng.integers(900)} ms",
            "request_id": f"{rng.integers(2**62):x}",
            "service": "shop",
            "zone": f"z{zone}",
            "zone_name": ("north", "south", "east", "west")[zone],
            "latency": round(rng.random(), 3),
        }


ROWS = list(requests())


def summary(rows, **options):
    return bs.ask(rows, {"all": q.Summary(**options)})["all"]


def test_it_shows_what_tells_and_counts_the_rest():
    overview = summary(ROWS)
    uses = {name: field.use for name, field in overview.fields.items()}
    assert [name for name in uses if uses[name] == "leaders"] == [
        "status",
        "pattern(msg)",
        "route(path)",
        "zone",
    ]
    assert [uses[name] for name in ("service", "zone_name")] == ["constant", "repeat"]
    assert {uses[name] for name in ("path", "msg", "request_id", "latency")} == {"distinct"}
    routes = overview.fields["route(path)"].leaders
    assert [row[:2] for row in routes] == [("/orders/<*>", 2000), ("/orders/<*>/items", 1000)]
    assert overview.errors[:2] == ("status=5xx", 60)
    assert [field["name"] for field in json.loads(overview.to_json())["fields"]] == list(uses)


def test_named_fields_keep_their_order_under_a_weight_a_filter_and_a_group():
    answers = summary(ROWS, fields=["zone", "path"], k=2, weight="status", where="zone!=z0", group="status")
    truth = Counter(row["zone"] for row in ROWS if row["status"] == 503 and row["zone"] != "z0")
    (overview,) = (each for group, each in answers.items() if str(group) == "503")
    assert [(name, field.use) for name, field in overview.fields.items()] == [
        ("zone", "leaders"),
        ("path", "leaders"),
    ]
    assert [row[:2] for row in overview.fields["zone"].leaders] == [
        (z, 503 * n) for z, n in truth.most_common(2)
    ]


@pytest.mark.parametrize("count", [6, 3000])
def test_a_stray_date_on_either_side_leaves_the_volume_as_it_was(count):
    rows = ROWS[:: 3000 // count]
    odd = [rows[0] | {"time": time} for time in ("1970-01-01T00:00:00Z", "2099-01-01T00:00:00Z", None)]
    overview = summary([*rows, *odd])
    assert overview.volume == summary(rows).volume and len(overview.volume) > 50
    assert (overview.strays, overview.untimed) == (2, 1)


def test_two_busy_days_far_apart_are_both_in_the_volume():
    overview = summary([*ROWS, *(row | {"time": "2025-03-03T10:00:00Z"} for row in ROWS[:1000])])
    assert (overview.strays, overview.volume[0].total, overview.volume[-1].total) == (0, 1000, 3000)


@pytest.mark.parametrize(
    ("rows", "condition"),
    [
        ([{"level": level} for level in ("INFO", "WARN", "WARN", "ERROR")], "level=ERROR"),
        ([{"http": {"status_code": status}} for status in (200, 404)], "http.status_code=4xx"),
        ([{"status": 500}] * 2, None),
        ([{"zipcode": code, "area_code": code} for code in (200, 500)], None),
        ([{"response_code": code} for code in (200, 500)], "response_code=5xx"),
    ],
)
def test_errors_are_the_gravest_records_that_are_not_all(rows, condition):
    errors = summary(rows).errors
    assert (errors and errors[:2]) == (condition and (condition, 1))
