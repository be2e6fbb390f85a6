import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from beam_sketch.columns.times import Clock, looks_like_time
from beam_sketch.columns.values import BadValue
from beam_sketch.model.errors import SketchError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NOW = datetime(2026, 6, 1, tzinfo=UTC).timestamp()


def column(*texts):
    return pa.array(texts, pa.string())


def moments(clock, values):
    micros, missing = clock.parse(values)
    return [
        None if gone else EPOCH + timedelta(microseconds=int(each))
        for each, gone in zip(micros, missing, strict=True)
    ]


def read(*texts, clock=None):
    found = moments(clock or Clock(now=NOW), column(*texts))
    return [each and each.replace(tzinfo=None).isoformat(" ") for each in found]


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-14T15:09:26Z", "2026-03-14t15:09:26z", "2026-03-14 15:09:26", "2026/3/14 15:09:26"),
        *("2026-03-14T20:39:26+05:30", "2026-03-14T10:09:26-05", "2026-03-14 16:09:26 +0100 CET"),
        *("2026-03-14T16:09:26+01:00[Europe/Paris]", "2026-03-14 11:09:26 EDT", "2026-03-14 15:09:26 UTC"),
        *(
            "14/Mar/2026:08:09:26 -0700",
            "[14/MAR/2026:15:09:26 +0000]",
            "14-Mar-2026 15:09:26",
            "14-Mar-26 15:09:26",
        ),
        *("Mar 14 15:09:26", "Sat Mar 14 15:09:26 2026", "Sat Mar 14 15:09:26 UTC 2026", "14 Mar 15:09:26"),
        *("Sat, 14 Mar 2026 15:09:26 GMT", "March 14th, 2026 at 3:09:26 PM", "Mar 14, 2026 3:09:26\u202fPM"),
        *("Sat Mar 14 2026 16:09:26 GMT+0100 (Central European Time)", "Mar 14, 2026 @ 15:09:26.000"),
        *(
            "3/14/2026 3:09:26 pm",
            "3/14/26 15:09:26",
            "14/03/2026 15:09:26",
            "14.03.2026 15:09:26",
            "14-03-2026 15.09.26",
        ),
        *("20260314T150926Z", "20260314150926", "20260314150926000", "2026-Mar-14 15:09:26", " 1773500966 "),
        *("1773500966000", "1773500966000000", "1773500966000000000", "1.773500966E9", "1.773500966e+12"),
    ],
)
def test_one_moment_is_read_in_every_spelling(text):
    assert read(text) == ["2026-03-14 15:09:26"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2016-12-19 23:54:03,223", "2016-12-19 23:54:03.223000"),
        ("2022-08-05 22:17:58:914-0700", "2022-08-06 05:17:58.914000"),
        ("2026-03-14T15:09:26.123456789Z", "2026-03-14 15:09:26.123456"),
        ("1773500966.5", "2026-03-14 15:09:26.500000"),
        ("1773500966123.456", "2026-03-14 15:09:26.123456"),
        ("70", "1970-01-01 00:01:10"),
        ("2026-03-14", "2026-03-14 00:00:00"),
        ("20260314", "2026-03-14 00:00:00"),
        ("2026-03-14 24:00", "2026-03-15 00:00:00"),
        ("2016-12-31T23:59:60Z", "2016-12-31 23:59:59"),
        ("3/14/2026 12:05 AM", "2026-03-14 00:05:00"),
        ("3/14/2026 12:05 PM", "2026-03-14 12:05:00"),
        ("03.04.2026", "2026-04-03 00:00:00"),
        ("04/04/2026", "2026-04-04 00:00:00"),
        *((text, None) for text in (None, "", "-", "NULL", "0000-00-00 00:00:00", "0001-01-01T00:00:00Z")),
    ],
)
def test_fractions_edges_and_missing_times(text, expected):
    assert read(text) == [expected]


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_a_column_of_mixed_spellings_agrees_with_datetime_across_changes_of_clocks(zone):
    rng = random.Random(zone)
    local = [datetime(1995, 1, 1) + timedelta(seconds=rng.randrange(40 * 365 * 86_400)) for _ in range(2000)]
    local += [datetime(2026, 3, 8, 2, 30), datetime(2026, 11, 1, 1, 30)]
    patterns = ("%Y-%m-%d %H:%M:%S", "%d/%b/%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Y", "%B %d, %Y %I:%M:%S %p")
    texts = column("skipped", *(each.strftime(rng.choice(patterns)) for each in local)).slice(1)
    assert moments(Clock(zone), texts) == [
        each.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for each in local
    ]


def test_a_date_with_no_year_lies_before_the_file_was_written_even_across_new_year():
    clock = Clock(now=datetime(2026, 1, 2, tzinfo=UTC).timestamp())
    found = read("Dec 31 23:59:59", "Jan  1 00:00:00", "Jan  3 05:00:00", "Feb 29 06:18:20", clock=clock)
    assert found == [
        "2025-12-31 23:59:59",
        "2026-01-01 00:00:00",
        "2026-01-03 05:00:00",
        "2024-02-29 06:18:20",
    ]


def test_the_given_year_serves_only_dates_that_lack_one():
    found = read("Oct  8 06:18:20", "2020-01-01", clock=Clock(year=2022))
    assert found == ["2022-10-08 06:18:20", "2020-01-01 00:00:00"]
    with pytest.raises(BadValue, match="`year=`"):
        read("Feb 29 00:00:00", clock=Clock(year=2022))


@pytest.mark.parametrize("zone", ["asia/kolkata", "+05:30", "+0530", "UTC+5:30"])
def test_the_given_zone_serves_only_times_that_lack_one(zone):
    found = read("2026-01-01 05:30", "2026-01-01 00:00Z", "1767225600", clock=Clock(zone))
    assert found == ["2026-01-01 00:00:00"] * 3


def test_an_abbreviation_of_several_zones_needs_the_zone():
    with pytest.raises(BadValue, match="`timezone=`"):
        read("2026-01-01 08:00 CST")
    assert read("2026-01-01 08:00 CST", clock=Clock("Asia/Shanghai")) == ["2026-01-01 00:00:00"]


@pytest.mark.parametrize(
    ("zone", "hint"), [("Paris", "Europe/Paris"), ("../x", "such as"), ("Europe", "such as")]
)
def test_an_unknown_zone_is_refused_at_once(zone, hint):
    with pytest.raises(SketchError, match=hint):
        Clock(zone)


def test_other_rows_of_a_block_never_decide_between_day_and_month():
    with pytest.raises(BadValue, match="'03/04/2026' is ambiguous") as caught:
        read("14/03/2026", "03/04/2026")
    assert caught.value.row == 1


@pytest.mark.parametrize(
    ("sample", "text", "expected"),
    [
        (("14/03/2026",), "03/04/2026", "2026-04-03"),
        (("3/14/2026", "junk"), "03/04/2026", "2026-03-04"),
        (("17/06/09", "17/06/10"), "17/06/11", "2017-06-11"),
        (("17/06/09", "18/06/09"), "01/07/09", "2009-07-01"),
    ],
)
def test_a_settled_clock_knows_the_order(sample, text, expected):
    assert read(text, clock=Clock(now=NOW).settled(column(*sample))) == [f"{expected} 00:00:00"]


def test_a_two_digit_year_at_either_end_is_decided_by_the_given_year():
    with pytest.raises(BadValue, match="`year=`"):
        read("17/06/09 20:10:40")
    assert read("17/06/09 20:10:40", clock=Clock(year=2017)) == ["2017-06-09 20:10:40"]


def test_a_spreadsheet_s_day_numbers_are_not_taken_for_seconds():
    serials = column("46084.4167", "46085")
    with pytest.raises(BadValue, match="spreadsheet's day number"):
        Clock().settled(serials).parse(serials)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "soon",
            "10:00:00",
            "2026-02-30",
            "2026-13-01",
            "2026-03-14 25:00",
            "2026-03-14 10:61",
            "Foo 1 10:00:00",
        ),
        *("13/13/2026", "3/14/2026 13:00 PM", "-5", "1.77E+09", "9e99", "9" * 20, "2026-03-14" + "x" * 200),
    ],
)
def test_the_first_value_that_is_no_time_is_an_error(text):
    with pytest.raises(BadValue) as caught:
        read("2026-03-14", text, "x")
    assert caught.value.row == 1


def test_typed_columns_keep_their_meaning():
    noon = datetime(2026, 3, 14, 12, tzinfo=UTC)
    for unit in ("s", "ms", "us", "ns"):
        assert moments(Clock("+02:00"), pa.array([noon, None], pa.timestamp(unit, "Asia/Tokyo"))) == [
            noon,
            None,
        ]
        naive = pa.array([datetime(2026, 3, 14, 14)], pa.timestamp(unit))
        assert moments(Clock("+02:00"), naive) == [noon]
    assert moments(Clock("-12"), pa.array([date(2026, 3, 14)])) == [noon]
    assert (
        moments(Clock(), pa.array([noon.timestamp()])) == moments(Clock(), pa.array([1773489600])) == [noon]
    )


def test_small_numbers_and_words_do_not_look_like_times():
    assert all(map(looks_like_time, ("2026-03-14", "03/04/2026", "Oct  8 06:18:20", "1773500966")))
    assert not any(map(looks_like_time, ("", "200", "123456", "March", "1.2.3", "10.0.0.1", "99/99/2026")))


def test_a_number_with_an_exponent_is_the_time_that_it_is_in_full():
    mantissas = ("1", "0.5", "0.000", "1.7724960005", "0.0017724960001", "1.77249600012345678")
    values = [
        f"{mantissa}e{exponent}" for mantissa in mantissas for exponent in ("0", "9", "+09", "12", "18", "25")
    ]
    found, expected = (
        Clock().known(pa.array(each)) for each in (values, [format(Decimal(value), "f") for value in values])
    )
    assert [each.tolist() for each in found] == [each.tolist() for each in expected]
    assert found[0][values.index("1.7724960005e+09")] == 1_772_496_000_500_000
