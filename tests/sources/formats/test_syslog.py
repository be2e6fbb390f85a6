import pytest

from beam_sketch.model.errors import SketchError
from tests.sources.counting import count, written

FIELDS = ("time", "host", "program", "pid", "message")
BSD, ISO = "Mar  3 10:00:00", "2026-03-03T10:00:00.123456+01:00"


def fields_of(path, fields=FIELDS):
    return tuple(next(iter(count(path, key=field, format="syslog").keys), None) for field in fields)


@pytest.mark.parametrize(
    ("line", "values"),
    [
        (f"{BSD} web sshd[12]: a: b", (BSD, "web", "sshd", "12", "a: b")),
        (f"<34>{BSD} web su: failed", (BSD, "web", "su", None, "failed")),
        (f"{ISO} 2001:db8::1 postfix/smtpd[7]: x", (ISO, "2001:db8::1", "postfix/smtpd", "7", "x")),
        (f"{BSD} mac Some Helper[5]: x", (BSD, "mac", "Some Helper", "5", "x")),
        (
            f"{BSD} web last message repeated 2 times",
            (BSD, "web", None, None, "last message repeated 2 times"),
        ),
        (f"<13>{BSD} cron[1]: local", (BSD, None, "cron", "1", "local")),
        (f"{BSD} web ec2[9]:", (BSD, "web", "ec2", "9", "")),
        (f"<165>1 {ISO} web app 8710 - - \ufeffcafé", (ISO, "web", "app", "8710", "café")),
        ("23 <0>1 - - - - - -", (None, None, None, None, "")),
    ],
)
def test_each_kind_of_line_gives_its_fields(tmp_path, line, values):
    assert fields_of(written(tmp_path, line + "\n")) == values


def test_structured_data_may_hold_escaped_brackets_and_quotes(tmp_path):
    data = r'[a@1 x="\]\"" y="b c"][d@1]'
    path = written(tmp_path, f"<165>1 {ISO} web app - ID47 {data} text\n")
    fields = ("severity", "facility", "msgid", "data", "message")
    assert fields_of(path, fields) == ("notice", "local4", "ID47", data, "text")


def test_the_kinds_may_be_mixed_and_other_lines_are_unparsed(tmp_path):
    found = count(
        written(tmp_path, f"{BSD} h a: \udcff\nnoise\n{ISO} h a[1]: x\n<1>1 {ISO} h b - - - x\n"),
        key="program",
    )
    assert (found.formats, found.keys, found.records.unparsed) == ({"syslog"}, {"a": 2, "b": 1}, 1)


def test_a_time_with_no_year_takes_the_one_given(tmp_path):
    found = count(written(tmp_path, f"{BSD} h a: x\n"), key="host", window="1h", year=2026, timezone="+01:00")
    assert list(found.windows) == [1_772_528_400_000_000]


@pytest.mark.parametrize(
    "line",
    [
        "Tue 2026-03-03 10:00:00 UTC web sshd[12]: a b",
        "1772532000.123456 web sshd[12]: a b",
        "Mar  3 10:00:00 web auth.info sshd[12]: a b",
        "52 <40>1 2026-03-03T10:00:00+00:00 web sshd 12 - a b",
    ],
)
def test_the_dialects_of_journalctl_busybox_and_heroku_are_syslog(tmp_path, line):
    found = count(written(tmp_path, line), key="host,program,pid,message", window="1h", year=2026)
    assert found.windows == {1772532000_000000: {("web", "sshd", "12", "a b"): 1}}


def test_one_line_with_no_break_spaces_counts_with_the_rest(tmp_path):
    text = "Mar  3 10:00:00 web sshd: a\n" * 3 + "Mar\u00a0 3\u00a010:00:00\u00a0web\u00a0sshd:\u00a0a\n"
    found = count(written(tmp_path, text), key="host,program,message", window="1h", year=2026)
    assert found.windows == {1772532000_000000: {("web", "sshd", "a"): 4}}


@pytest.mark.parametrize("time", [BSD, "Mar 03 10:00:00", "2026-03-03T10:00:00+0000", "[   12.345678]"])
@pytest.mark.parametrize("host", ["", "web "])
def test_the_journal_has_programs_with_or_without_a_host_or_a_clock(tmp_path, time, host):
    tails = ["kernel: usb 1-1: new device", "sshd[12]: a: b", "systemd[1]: Started"]
    path = written(tmp_path, "".join(f"{time} {host}{tail}\n" for tail in tails))
    found = count(path, key="program,message")
    assert set(found.keys) == {("kernel", "usb 1-1: new device"), ("sshd", "a: b"), ("systemd", "Started")}


def test_the_time_since_boot_is_no_time_of_day(tmp_path):
    path = written(tmp_path, "[   12.345678] web sshd[12]: a\n")
    assert count(path, key="uptime").keys == {"12.345678": 1}
    with pytest.raises(SketchError, match="needs each record's time"):
        count(path, key="program", window="1h")


def test_in_busyboxs_small_format_a_first_word_is_no_host(tmp_path):
    tails = ["syslogd started: BusyBox v1.36.1", "crond[7]: wakeup", "kernel: eth0 up", "dropbear[9]: Exit"]
    found = count(written(tmp_path, "".join(f"{BSD} {tail}\n" for tail in tails)), key="program")
    assert (found.keys, found.records.missing) == ({"crond": 1, "kernel": 1, "dropbear": 1}, 1)


@pytest.mark.parametrize(
    "text",
    [
        "[    1.243559] usb 1-1: new device\n[    1.243560] pci 0000: on\n[    2.000000] systemd[1]: Up\n",
        "2026-03-03 10:00:00 UTC shop[8] DEBUG:  one\n",
        "2026-03-03T10:00:00Z main: started\n",
    ],
)
def test_other_logs_that_start_with_a_time_are_not_syslog(tmp_path, text):
    with pytest.raises(SketchError, match="no field 'program'"):
        count(written(tmp_path, text), key="program")


@pytest.mark.parametrize("priority", ["", "<134>"])
def test_a_message_in_json_is_no_program(tmp_path, priority):
    path = written(tmp_path, f'{priority}{BSD} gate {{"user": "ann"}}\n')
    assert count(path, key="program").records.missing == 1
    assert count(path, key="host,message").keys == {("gate", '{"user": "ann"}'): 1}
