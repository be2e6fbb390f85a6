import operator
import random
from fractions import Fraction

import pyarrow as pa
import pytest

from beam_sketch.columns.conditions import parse_condition
from beam_sketch.columns.times import Clock
from beam_sketch.model.errors import SketchError

OPERATORS = {
    **{"=": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}


def kept(text, values, clock=None):
    raw = [each.encode() if isinstance(each, str) else each for each in values]
    met = parse_condition(text).test(pa.array(raw, pa.binary()).view(pa.string()), clock)
    return [value for value, each in zip(values, met, strict=True) if each]


@pytest.mark.parametrize("sign", OPERATORS)
@pytest.mark.parametrize("target", ["0", "-2.5", "0.1", "9007199254740993", "1e30"])
@pytest.mark.parametrize("count", [20, 1500])
def test_numbers_compare_exactly(sign, target, count):
    rng = random.Random(count)
    values = [rng.choice(("%d", "%.1f", "%.2e")) % rng.uniform(-4, 4) for _ in range(count)]
    values += [
        "0.10000000000000000001",
        "9007199254740992",
        "9007199254740993.0",
        "1" + "0" * 30,
        "+.1",
        "5.",
    ]
    expected = [each for each in values if OPERATORS[sign](Fraction(each), Fraction(target))]
    assert kept(f"n{sign}{target}", values) == expected


def test_only_the_negative_operators_keep_a_missing_field_or_one_that_is_no_number():
    values = [None, "", "-", "abc", "7"]
    for condition in ("n=7", "n<8", "n>=7", "n~7"):
        assert kept(condition, values) == ["7"]
    for condition in ("n!=7", "n!~7"):
        assert kept(condition, values) == [None, "", "-", "abc"]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("v = GET ", ["GET"]),
        ("v==get", ["get"]),
        ("v=", [""]),
        ("v=1.10", ["1.1", "1.10"]),
        ('v="1.10"', ["1.10"]),
        ("v=a=b", ["a=b"]),
        ("v>a", ["get", "a=b", "é", b"caf\xe9"]),
        ("v=caf\udce9", [b"caf\xe9"]),
        ("v~(?i)^get$", ["GET", "get"]),
        ("v=~^.$", ["é"]),
        ("v~^caf.$", [b"caf\xe9"]),
    ],
)
def test_text_compares_as_text(condition, expected):
    values = ["GET", "GET\0", "get", "", None, "1.1", "1.10", "a=b", "é", b"caf\xe9"]
    assert kept(condition, values) == expected
    assert parse_condition(str(parse_condition(condition))) == parse_condition(condition)


def test_a_regular_expression_that_would_backtrack_for_ever_finishes():
    assert kept("v~^(a+)+$", ["a" * 5000 + "b", "aa"]) == ["aa"]


def test_a_date_compares_as_a_time_in_the_clock_s_zone():
    values = ["17/May/2015:21:59:59 +0000", "17/May/2015:22:00:00 +0000", "01/Jun/2015:00:00:00 +0000", None]
    assert kept("time>=2015-05-18", values) == values[2:3]
    assert kept("time>=2015-05-18", values, Clock("Europe/Paris")) == values[1:3]


def test_a_field_with_a_comma_that_could_mean_two_numbers_is_an_error():
    assert kept("n>1", ["0,5", "1,5", "1,234,567"]) == ["1,5", "1,234,567"]
    with pytest.raises(SketchError, match="'1,234' is ambiguous"):
        kept("n>2", ["1,234"])


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("status", "not a condition"),
        (">=500", "not a condition"),
        ("path~(", "bad regular expression"),
        (r"path~(a)\1", "back-references"),
        ("bytes>10k", "neither a plain number nor a date"),
        ("status>", "neither a plain number nor a date"),
        ("level>=WARN", "by the alphabet"),
        ("status=500 and method=GET", "two conditions"),
    ],
)
def test_a_condition_that_would_mislead_is_refused(condition, cause):
    with pytest.raises(SketchError, match=cause):
        parse_condition(condition)


def test_a_number_with_a_unit_is_not_quietly_dropped_by_an_ordering():
    with pytest.raises(SketchError, match="'18ms' has a unit"):
        kept("took>10", ["5", "18ms"])
    assert kept("took!=5", ["5", "18ms"]) == ["18ms"]


def test_a_search_takes_long_rows_and_invalid_bytes_beside_ordinary_ones():
    values = [b"caf\xe9", b"cafe", b"caf", b"caf\xe2\x82", "café".encode(), b""]
    assert kept("v~caf.$", values) == [b"caf\xe9", b"cafe", b"caf\xe2\x82", "café".encode()]
    assert kept("v~caf.$", [b"x" * 70_000 + b"caf\xff", b"caf"]) == [b"x" * 70_000 + b"caf\xff"]
