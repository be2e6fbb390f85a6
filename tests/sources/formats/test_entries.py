import random
from collections import Counter

import pytest

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files import blocks
from tests.sources.counting import count, hit, written

T = "Mar  3 10:00:00"
TRACE = "Traceback (most recent call last):\n  File a.py\n\nKeyError: 1"


def journal(rng, entries):
    """Its text, the count of each program and message, and the number of lines that belong to nothing."""
    lines, truth, stray = ["-- Logs begin at Tue 2026-03-03 10:00:00 UTC. --"], Counter(), 0
    for _ in range(entries):
        program, message = rng.choice(("shop", "cron")), rng.choice(("up", "disk [a] is slow", TRACE))
        head = f"{T} web {program}[{rng.randrange(1, 2000)}]: "
        lines.append(head + message.replace("\n", "\n" + " " * len(head)))
        truth[program, message] += 1
        kind, times = rng.randrange(8), rng.randrange(1, 30)
        if kind == 0:
            lines.append(rng.choice(("-- Boot 0a1b --", "-- Reboot --", "░░ Subject: a unit", "--")))
        elif kind == 1:
            lines += ["noise", "  under the noise"]
            stray += 2
        if kind in (1, 2, 3) and message != TRACE:
            if kind == 3:
                lines.append(f"{head}message repeated {times} times: [ {message}]")
            lines += [f"{T} web last message repeated {times} times"] * 2
            truth[program, message] += times * (2 + (kind == 3))
    return "\n".join(lines) + "\n", truth, stray


@pytest.mark.slow_unless(step=1000)
@pytest.mark.parametrize("dress", [("\n", "\n"), ("\n", "\r\n"), ("web", "\x1b[1mweb\x1b[0m")])
@pytest.mark.parametrize("step", [97, 1000, 10**6])
def test_any_split_of_a_journal_gives_its_entries(tmp_path, monkeypatch, dress, step):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 40)
    monkeypatch.setattr(blocks, "_OVERSHOOT", 1)
    text, truth, stray = journal(random.Random(step), 60)
    path = written(tmp_path, text.replace(*dress))
    cuts = range(step, path.stat().st_size, step)
    found = count(path, key="program,message", cuts=cuts)
    assert (found.keys, found.records.unparsed) == (truth, stray)
    found = count(path, key="program", cuts=cuts)
    assert (found.keys, found.records.unparsed) == (Counter(key for key, _ in truth.elements()), stray)


def test_a_repeat_has_its_own_time_and_weighs_as_all_its_records(tmp_path):
    path = written(tmp_path, f"{T} web a[5]: x\nMar  3 11:00:00 web last message repeated 3 times\n")
    found = count(path, key="program", weight="pid", window="1h", year=2026)
    assert found.windows == {1772532000_000000: {"a": 5}, 1772535600_000000: {"a": 15}}
    assert found.records.read == 4


def test_another_hosts_line_is_not_repeated(tmp_path):
    path = written(tmp_path, f"{T} web a: x\n{T} db last message repeated 3 times\n")
    assert count(path, key="host,message").keys == {
        ("web", "x"): 1,
        ("db", "last message repeated 3 times"): 1,
    }


def test_a_vast_repeat_is_refused_and_its_lines_can_still_be_counted(tmp_path):
    path = written(tmp_path, f"{T} web a: x\n{T} web a: message repeated 4000000000 times: [ x]\n")
    with pytest.raises(SketchError, match=r"line 2.*4,000,000,000 times.*`regex=`"):
        count(path, key="program")
    assert count(path, regex=r" (\w+): ").keys == {"a": 2}


def test_a_log_that_is_indented_throughout_has_an_entry_a_line(tmp_path):
    path = written(tmp_path, f"{T} web a: x\n" + f"    {T} web b: x\n" * 3)
    assert count(path, key="program,message", cuts=(30, 60)).keys == {("a", "x"): 1, ("b", "x"): 3}


@pytest.mark.parametrize("cuts", [(), (50, 150, 250)])
def test_a_repeat_counts_for_the_format_that_syslog_carries(tmp_path, cuts):
    head = f"{T} web nginx: "
    text = f"{head}{hit('/a')}{head}message repeated 3 times: [ {hit('/a')[:-1]}]\n{head}{hit('/b')}" * 2
    assert count(written(tmp_path, text), key="host,path", cuts=cuts).keys == {
        ("web", "/a"): 8,
        ("web", "/b"): 2,
    }


def test_a_repeat_counts_inside_an_envelope(tmp_path):
    lines = [f"{T} web a: x", f"{T} web a: message repeated 2 times: [ x]", f"{T} web b: y", "    more"]
    path = written(tmp_path, "".join(f"2026-03-03T10:00:00.000000001Z stdout F {line}\n" for line in lines))
    assert count(path, key="program,message").keys == {("a", "x"): 3, ("b", "y\nmore"): 1}
