"""The built-in request layouts."""

import json
import pickle
import random

import pytest

from beam_sketch.cli import main
from beam_sketch.columns.text import texts_of
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.registry import matching_formats
from beam_sketch.sources.limits import BadRecord
from tests.sources.formats.layouts.samples import OLD_INGRESS, SAMPLES, V4, V6


def text_of(lines):
    return "".join(f"{line}\n" for line in lines).encode()


def read(text, fields, format=None):
    found = pickle.loads(pickle.dumps(next(matching_formats(Sample(text, format=format)))))
    scan = found.scanner(fields)(memoryview(text), True)
    return found, scan, dict(zip(fields, map(texts_of, scan.columns), strict=True))


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_layout_is_found_and_its_fields_hold_what_its_maker_says(name, named):
    text = text_of(line for line, _ in SAMPLES[name])
    for row, (_, expected) in enumerate(SAMPLES[name]):
        format, scan, columns = read(text, list(expected), name if named else None)
        assert (format.name, len(scan.unparsed)) == (name, 0)
        assert {field: column[row] for field, column in columns.items()} == expected


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_lines_read_alike_in_both_kernels_and_whatever_is_asked(name, monkeypatch):
    draw, lines = random.Random(0), [line for line, _ in SAMPLES[name]]
    format = next(matching_formats(Sample(text_of(lines))))
    for line in draw.choices(lines, k=300):
        place = draw.randrange(len(line))
        lines.append(
            line[:place]
            + draw.choice(["", '"', " ", "\\", ":", "?", "é"])
            + line[place + draw.randrange(3) :]
        )
    block = memoryview(text_of(lines))
    every = format.scanner(format.fields)(block, True)
    assert len(every.records) > 50
    for field, column in zip(format.fields, every.columns, strict=True):
        assert format.scanner([field])(block, True).columns == [column], field
    monkeypatch.setenv("BEAM_SKETCH_KERNEL", "numpy")
    assert format.scanner(format.fields)(block, True).columns == every.columns


@pytest.mark.parametrize("name", SAMPLES)
def test_every_layout_has_a_time_that_windows_read(name, tmp_path, capsys):
    path = tmp_path / "log"
    path.write_bytes(text_of(line for line, _ in SAMPLES[name]))
    assert main(["top", str(path), "--key", "ip", "--window", "1h", "--json"]) == 0
    window = json.loads(capsys.readouterr().out)
    assert (window["window_start"], window["total"]) == ("2026-03-03T10:00:00Z", len(SAMPLES[name]))


def test_a_proxys_own_messages_are_counted_as_unparsed(tmp_path, capsys):
    path = tmp_path / "log"
    own = ["2026-03-03T10:00:00.000100Z\tinfo\tcache\tgenerated a certificate"]
    path.write_bytes(text_of([*own, *[SAMPLES["istio"][0][0]] * 2]))
    assert main(["top", str(path), "--key", "status", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["rows"][0]["key"], answer["total"], answer["records"]["unparsed"]) == ("200", 2, 1)


def test_older_ingress_lines_have_the_same_fields():
    format, _, columns = read(text_of([OLD_INGRESS]), ["ip", "backend", "user"])
    assert (format.name, columns) == (
        "ingress-nginx",
        {"ip": [V4], "backend": ["default-shop-80"], "user": ["-"]},
    )


def test_a_flow_logs_header_names_its_columns_and_may_come_again():
    lines = ["start vpc-id dstaddr srcaddr", f"1772532000 vpc-1 {V4} {V6}"] * 2
    _, scan, columns = read(text_of(lines), ["ip", "vpc-id"])
    assert (len(scan.unparsed), columns) == (0, {"ip": [V6] * 2, "vpc-id": ["vpc-1"] * 2})


def test_a_flow_log_whose_header_changes_is_refused():
    with pytest.raises(BadRecord, match="other columns"):
        read(text_of(["srcaddr dstaddr", f"{V4} {V6}", "dstaddr srcaddr", f"{V4} {V6}"]), ["ip"])


def test_a_wide_scan_of_ltsv_finds_labels_that_the_sample_lacked():
    format = next(matching_formats(Sample(b"a:1\tb:2\n")))
    found = format.wide_scanner([])(memoryview(b"a:1\tc:3\td:4\n"), True).found
    assert {name: texts_of(each) for name, each in found.fields.items()} == {
        "a": ["1"],
        "b": [None],
        "c": ["3"],
        "d": ["4"],
    }


@pytest.mark.parametrize(
    "line",
    [
        "10:00:01\t10:00:02",
        "http://example.com\thttps://example.com",
        "fe80::1\tfe80::2",
        "2 000000000000 eni-01 443 51000 192.0.2.1 192.0.2.2 6 3 17 1772532000 1772532060 ACCEPT OK",
        '[2026-03-03T10:00:00.100Z] "GET / HTTP/1.1" 200 took 12 ms',
    ],
)
def test_lines_that_only_resemble_a_layout_are_not_claimed(line):
    assert next(matching_formats(Sample(text_of([line] * 3)))).name not in SAMPLES


@pytest.mark.parametrize("name", ["envoy", "istio", "nginx-proxy-manager"])
def test_a_request_that_starts_with_its_time_has_the_message_of_an_application_log(name):
    text = "".join(line + "\n" for line, _ in SAMPLES[name] if line.startswith("[")).encode()
    ours, plain = (next(matching_formats(Sample(text, format=each))) for each in (name, "app"))
    messages, expected = (
        each.scanner(["message"])(memoryview(text), True).columns[0] for each in (ours, plain)
    )
    assert texts_of(messages) == texts_of(expected) != [] and "message" not in ours.listing()
