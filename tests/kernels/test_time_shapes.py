import random
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from beam_sketch import kernels
from beam_sketch.columns.times import Clock
from beam_sketch.columns.values import spans, text_column
from beam_sketch.kernels.time_form import NUMBERS, Form
from beam_sketch.kernels.twin import times as twin
from tests.kernels.hostile_text import ROUNDS, damaged, exact

native = pytest.importorskip("beam_sketch.kernels.native.times")

NOW = 1_772_496_000
SPELLINGS = (
    *(
        "%d/%b/%Y:%H:%M:%S -0730",
        "%Y-%m-%dT%H:%M:%S.%f123Z",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d",
        "%b %d %H:%M:%S",
    ),
    *(
        "%m/%d/%y %I:%M %p",
        "%d/%m/%Y %H:%M:%S",
        "%y/%m/%d %H:%M:%S",
        "%a %b %d %H:%M:%S CET %Y",
        "%m%d %H:%M:%S.%f",
    ),
    *("%Y%m%d", "%Y%m%d%H%M%S", "%Y%m%d%H%M%S007", "%s", "%s.%f9", "%s%f", "%s%f123.5", "%s042.25", "4%H%M"),
)
CLOCKS = (
    Clock(now=NOW),
    Clock("Europe/Paris", now=NOW, orders=("dmy", "ymd")),
    Clock("-03:30", 2024, NOW, ("mdy",), serial=True),
    Clock(now=NOW - 10**7, orders=("ymd",)),
)


def times_written(rng, spelling):
    moment = datetime(2024, 1, 1) + timedelta(rng.choice((0, 59, 90, 300, rng.randrange(-9000, 9000))))
    for _ in range(12):
        moment += timedelta(seconds=rng.choice((0.3, 20, 3000, -4000, 90_000)))
        text = moment.strftime(spelling).encode()
        if rng.random() < 0.3:
            at = rng.choice([digit.start() for digit in re.finditer(rb"\d", text)])
            text = (text[:at] + rng.choice((b"0", b"2", b"24", b"60", b"9")) + text[at + 1 :])[: len(text)]
        yield (
            rng.choice((None, b"-", text * 9, damaged(rng, text, (b" ", b"1"))))
            if rng.random() < 0.1
            else text
        )


@pytest.mark.parametrize("kernel", [native, twin])
def test_the_kernel_reads_what_the_general_reader_does(kernel, monkeypatch):
    load = kernels.load
    monkeypatch.setattr(kernels, "load", lambda name: kernel if name == "times" else load(name))
    rng = random.Random(0)
    for spelling in SPELLINGS * ROUNDS:
        read = 0
        for clock in CLOCKS:
            column = text_column([each for _ in range(2) for each in times_written(rng, spelling)])
            found, expected = clock._read(column), clock._text(spans(column))
            assert [each.tolist() for each in found] == [each.tolist() for each in expected], (
                spelling,
                clock,
            )
            read += np.count_nonzero(clock._ordinary(spans(column))[1] == 0)
        assert read >= 10, spelling


def outcome(kernel, offsets, data, rows, shape, form):
    micros, marks = np.zeros(len(offsets) - 1, np.int64), np.zeros(len(offsets) - 1, np.uint8)
    try:
        return (
            kernel.read_shape(offsets, data, rows, shape, form, micros, marks),
            micros.tolist(),
            marks.tolist(),
        )
    except ValueError as error:
        return str(error)


def test_the_kernel_and_its_twin_agree_on_any_form():
    rng, refused, read = random.Random(1), set(), 0
    for _ in range(1000 * ROUNDS):
        length = rng.choice((0, 5, 8, 15, 16, 17, 33, 128, 129))
        values = [bytes(rng.choices(b"00011129", k=length)) for _ in range(4)]
        values = [damaged(rng, value, (b"-",)) for value in rng.choices(values, k=6)]
        offsets = np.cumsum([0, *map(len, values)], dtype=np.int32)
        offsets[rng.randrange(7)] += rng.choice((0,) * 20 + (-200, 200))
        starts = {name: rng.randrange(max(1, length - 1)) for name in rng.sample(NUMBERS, rng.randrange(6))}
        places = {name: (start, start + rng.choice((1, 2, 2, 2, 4))) for name, start in starts.items()}
        form = Form({"day": (0, 2)} | places, 2000, 1, rng.randrange(3), rng.choice((-1, 0, 1)), 60, mark=1)
        form = form._replace(scale=rng.choice((6, 6, 6, 3, 7)), last_day=rng.choice((11_000, 10**6)))
        rows = rng.choice((None, np.array(rng.choices(range(7), k=2), np.int32)))
        arguments = offsets, exact(b"".join(values)), rows, b"0" * length, form.packed()
        found = outcome(native, *arguments)
        assert found == outcome(twin, *arguments), (values, form)
        refused |= {found} if isinstance(found, str) else set()
        read += not isinstance(found, str) and any(found[2])
    assert len(refused) == 2 and read > 100
