import unicodedata

import pytest

from beam_sketch.model.instants import instant
from beam_sketch.views.text import key_text, number, visible


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("café 東京 a\u00a0b", "café 東京 a\u00a0b"),
        ("\x1b[2J", "\\x1b[2J"),
        ("a\tb\r\n", "a\\tb\\r\\n"),
        ("\x9b31m", "\\u009b31m"),
        ("caf\udce9", "caf\\xe9"),
        ("gpj\u202eexe", "gpj\\u202eexe"),
        ("\U000e0041", "\\U000e0041"),
    ],
)
def test_what_cannot_be_seen_is_spelt_out(text, shown):
    assert visible(text) == shown


def test_no_control_or_format_character_survives():
    shown = visible("".join(map(chr, range(0x11000))))
    assert not {unicodedata.category(each) for each in shown} & {"Cc", "Cf", "Cs", "Zl", "Zp"}


def test_every_kind_of_key_becomes_text_without_loss():
    assert key_text(("a", 7, b"\xff")) == ["a", "7", "\udcff"]


def test_a_large_integer_is_shown_in_full():
    assert number(9_007_199_254_740_993) == "9,007,199,254,740,993"
    assert [number(each, signed=True) for each in (5, 0, -1200, 0.25)] == ["+5", "0", "-1,200", "+0.25"]


def test_times_are_iso_8601_in_utc():
    assert instant(1_431_820_800_000_000) == "2015-05-17T00:00:00Z"
    assert instant(-500_000) == "1969-12-31T23:59:59.500000Z"
    assert instant(253_402_300_800_000_000).startswith("9999-12-31T23:59:59")
