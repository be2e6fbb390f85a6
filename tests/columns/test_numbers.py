import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_sketch.columns.numbers import parse_weights
from beam_sketch.columns.values import BadValue
from beam_sketch.model.amounts import Rounded


def weights(column, decimal=None):
    values, missing = parse_weights(
        pa.array(column, pa.string()) if isinstance(column, list) else column, decimal
    )
    return [None if gone else value for value, gone in zip(values.tolist(), missing, strict=True)]


@given(st.lists(st.none() | st.integers(-999, 999) | st.integers(1 - 2**63, 2**63 - 1)), st.integers(0, 9))
def test_every_64_bit_integer_comes_back_exactly_from_any_slice(numbers, start):
    column = pa.array([None if each is None else str(each) for each in numbers], pa.string())
    assert weights(column.slice(min(start, len(numbers)))) == numbers[start:]


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        *(("-", 0), ("", None), ("  ", None), ("NULL", None), ("n/a", None), ("\\N", None)),
        *(
            (" +12 ", 12),
            ("007", 7),
            ("５０", 50),
            ("12.0", 12),
            ("12,00", 12),
            ("0.000", 0),
            ("1.2e3", 1200),
            ("−5", -5),
        ),
        *(("1,234,567", 1234567), ("1.234.567", 1234567), ("1\u202f234", 1234), ("1'234", 1234)),
        *(("12,34,567", 1234567), ("1,234.00", 1234), ("1.234,00", 1234), ("1234.000", 1234)),
        ("9007199254740993.0", 9007199254740993),
    ],
)
def test_a_whole_number_may_be_written_as_people_do(text, weight):
    assert weights(["1", text, "2"]) == [1, weight, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (text, "not a number")
            for text in ("1.5s", "abc", "NaN", "0x10", "1_000", "--1", "1-", ".", "10²")
        ),
        *(
            (text, "not a number")
            for text in ("1,2,3", "12 kB", "1.-5", "0.1, 0.2", "1,234,5", "true", "9" * 5000)
        ),
        *(("1,234", "ambiguous"), ("1.000", "ambiguous"), ("1.23457E+11", "rounded by a spreadsheet")),
        *((str(2**63), "overflow"), (str(-(2**63)), "overflow"), ("1e9999", "overflow")),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_an_error_at_its_first_row(text, cause):
    with pytest.raises(BadValue, match=cause) as caught:
        weights(["1", "-", text, "x"])
    assert pickle.loads(pickle.dumps(caught.value)).row == 2


@pytest.mark.parametrize(
    "column",
    [
        pa.array([3, None, 10**15], pa.uint64()),
        pa.array([3.0, None, 1e15]),
        pa.array([Decimal("3.00"), None, Decimal(10**15)]),
        pa.chunked_array([["3"], [None, str(10**15)]]).dictionary_encode(),
    ],
)
def test_typed_columns_are_read_too(column):
    assert weights(column) == [3, None, 10**15]


DECIMALS = st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,6}(50{0,20}[01]?|[0-9]{0,22}))?", fullmatch=True)


@given(st.lists(st.none() | DECIMALS), st.integers(0, 3), st.sampled_from(".,"))
def test_decimals_come_back_exactly_or_rounded_half_to_even_and_marked(texts, start, mark):
    column = pa.array([each and each.replace(".", mark) for each in texts], pa.string())
    for text, got in zip(texts[start:], weights(column.slice(min(start, len(texts))), mark), strict=True):
        assert got == (text and round(Fraction(text), 6))
        assert isinstance(got, Rounded) == (text is not None and got != Fraction(text))


def test_decimals_are_read_in_the_coarsest_unit():
    amounts, _ = parse_weights(pa.array(["0.250", "123.0", None, "7", "-1.5"]))
    assert (amounts.units.tolist(), amounts.places) == ([25, 12300, 0, 700, -150], 2)
    assert parse_weights(pa.array(["2.0", "3"]))[0].dtype == np.int64


@pytest.mark.parametrize(
    ("text", "weight"),
    [(".5", "0.5"), (" +1,5", "1.5"), ("25e-3", "0.025"), ("1,234.56", "1234.56"), ("1 234,5", "1234.5")],
)
def test_a_fraction_may_be_written_as_people_do(text, weight):
    assert weights(["1", text, "-", "0.5", "NA"]) == [1, Decimal(weight), 0, Decimal("0.5"), None]


def test_a_fraction_that_contradicts_the_known_mark_is_refused():
    with pytest.raises(BadValue, match=r"'0\.5' has the decimal mark '\.'"):
        weights(["1.200", "0.5"], ",")


def test_a_weight_too_large_for_its_neighbours_unit_is_refused_at_its_row():
    assert weights(["922337203685477580.7", "-922337203685477580"])[0] == Decimal("922337203685477580.7")
    with pytest.raises(BadValue, match="overflow") as caught:
        weights(["0.5", "922337203685477581"])
    assert caught.value.row == 1


def test_a_typed_column_has_a_decimal_point():
    assert weights(pa.array([1.234, 1e-6]), ",") == [Decimal("1.234"), Decimal("0.000001")]
