"""Each kind of log in `../shared/data/layouts`, through the shell, against counts that were made apart."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from beam_sketch.cli import main

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "layouts"


def cases():
    if not FOLDER.is_dir():
        absent = pytest.mark.skip("the layouts are not beside the checkout, in ../shared/data/layouts")
        return [pytest.param(None, marks=absent, id="absent")]
    listed = json.loads((FOLDER / "answers.json").read_text(), parse_float=Decimal)
    return [pytest.param(case, id=case["file"]) for case in listed]


@pytest.mark.parametrize("case", cases())
def test_each_layout_gives_its_known_counts(case, capsys):
    status = main(["top", str(FOLDER / case["file"]), *case["flags"], "--json"])
    out, err = capsys.readouterr()
    if status and not case["counts"]:  # No record has the field, so a refusal that names it is right too.
        assert (status, out) == (2, "") and f"no field {case['flags'][-1]!r}" in err
        return
    assert status == 0, err
    answer = json.loads(out, parse_float=Decimal)
    assert {row["key"]: row["count"] for row in answer["rows"]} == case["counts"], case["kind"]
    assert answer["records"]["unparsed"] == 0
