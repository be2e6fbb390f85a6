"""A refusal names a way out, and taking that way gives the answer."""

import pytest

CASES = {
    "a weight that is no number": ("k,n\na,2\nb,x\n", "--key k --weight n", "--where", "+--where n!~x", [("a", 2)]),
    "a weight with a unit": (
        "k=a n=2ms\n", "--key k --weight n", "--regex", r"--key k --regex n=(?P<ms>\d+) --weight ms", [("a", 2)]
    ),
    "a condition on a unit": (
        "k=a n=2ms\nk=b n=9ms\n", "--key k --where n>5", "--regex",
        r"--key k --regex n=(?P<ms>\d+) --where ms>5", [("b", 1)],
    ),
    "a weight too large": (
        f"k,n\na,2\nb,{10**20}\n", "--key k --weight n", "--where", r"+--where n!~\d{19}", [("a", 2)]
    ),
    "a time that is none": (
        "time,seen,k\n2026-03-03,2026-03-03,a\nsoon,2026-03-03,a\n", "--key k --since 2026-01-01", "--time",
        "+--time seen", [("a", 2)],
    ),
    "an ambiguous zone": (
        "time,k\n2026-03-03 10:00:00 CST,a\n", "--key k --since 2026-01-01", "--timezone",
        "+--timezone America/Chicago", [("a", 1)],
    ),
    "a year at either end": (
        "time,k\n17/06/09 10:00:00,a\n", "--key k --since 2001-01-01", "--year", "+--year 2017", [("a", 1)]
    ),
    "no leap day": (
        "Feb 29 10:00:00 web a[1]: up\n", "--key program --since 2001-01-01 --year 2023", "leap year",
        "--key program --since 2001-01-01 --year 2024", [("a", 1)],
    ),
    "levels in order": (
        "level=WARN a=1\nlevel=INFO a=1\n", "--key level --where level>=WARN", "level~WARN|ERROR|FATAL",
        "--key level --where level~WARN|ERROR|FATAL", [("WARN", 1)],
    ),
    "no network": (
        "k=1.2.3.4/40 a=1\n", "--key k --where k=1.2.3.4/40", "double quotes",
        '--key k --where k="1.2.3.4/40"', [("1.2.3.4/40", 1)],
    ),
    "W3C without its head": ("GET /a 200\n", "--key path --format w3c", "--field", "--field 2", [("/a", 1)]),
    "Zeek without its head": ("1.5\tC1\ttcp\n", "--key proto --format zeek", "--field", "--field 3", [("tcp", 1)]),
    "too many columns": ("a " + "," * 10**6 + "\n", "--field 1", "lines", "+--format lines", [("a", 1)]),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_way_that_a_refusal_names_works(run, tmp_path, case):
    text, refused, named, way, counts = CASES[case]
    (tmp_path / "log").write_text(text)
    assert named in run("top", "log", *refused.split()).error
    assert run("top", "log", *way.replace("+--", f"{refused} --").split(), "--json").counts == counts


def test_an_ambiguous_fraction_is_read_with_another_number_of_decimals(run, tmp_path):
    (tmp_path / "before").write_text("k;rt\na;1.250\nb;0\n")
    (tmp_path / "after").write_text("k;rt\na;1.25\nb;0\n")
    assert "fewer than three decimals" in run("top", "before", "--key", "k", "--weight", "rt").error
    assert run("top", "after", "--key", "k", "--weight", "rt", "--json").counts[0] == ("a", 1.25)
