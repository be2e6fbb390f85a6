import pytest

from beam_sketch.sources.files.description import describe_log
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.messages import MessageParser
from beam_sketch.sources.request import Request
from beam_sketch.sources.selection import UnknownField
from tests.sources.counting import Count, count, hit, written
from tests.sources.formats.envelopes.wrapping import STAMP, compose, cri, docker, kubectl

HIT = hit().strip()
KLOG = "I0303 10:00:00.123456       1 main.go:12] started"
MIXED = (
    "Attaching to api-1, db-1, web-1\n"
    + (compose('{"status":201,"msg":"made"}', "api-1") + compose("checkpoint done", "db-1") * 2) * 20
    + compose(HIT) * 3
    + "db-1 exited with code 0\n"
)


def described(tmp_path, text):
    return describe_log(find_logs([written(tmp_path, text)])[0][0])


@pytest.mark.parametrize(
    ("text", "layers"),
    [
        (cri(HIT), ("cri", "access")),
        (cri("a, b, c"), ("cri", "lines")),
        (docker("level=info user=ann"), ("docker", "logfmt")),
        (kubectl('{"a":1}'), ("kubectl", "timestamps", "jsonl")),
        (compose("ready to serve"), ("compose", "lines")),
        (f"Mar  3 10:00:00 lb1 nginx: {HIT}\n", ("syslog", "access")),
        ("Mar  3 10:00:00 lb1 sshd[1]: ERROR no such user\n", ("syslog",)),
        ('{"log":"a=1 b=2\\n","user":"ann","stream":"stdout","time":"2026-03-03T10:00:00Z"}\n', ("jsonl",)),
        (f"{STAMP} INFO started\n", ("app",)),
        (f"{STAMP} {KLOG}\n", ("timestamps", "klog")),
        (f"2026-03-03T10:00:00Z {KLOG}\n", ("timestamps", "klog")),
        ("web-1 | 200 | a b\n", ("csv",)),
        ("INFO  | 2026-03-03 10:00:00 | started\n", ("app",)),
        (f"example.com:80 {HIT}\n", ("access",)),
        ("notes.txt 12\n", ("lines",)),
    ],
)
def test_an_envelope_is_found_only_where_there_is_one(tmp_path, text, layers):
    assert described(tmp_path, text * 5).layers == layers


def test_a_condition_on_the_envelope_chooses_whose_format_is_read(tmp_path):
    path = written(tmp_path, MIXED)
    for service, keys in (("web", {"200": 3}), ("api", {"201": 20})):
        found = count(path, key="status", where=f"service={service}")
        assert found.keys == keys
        assert (found.records.read, [each.line for each in found.rejects]) == (65, [1, 65])
    assert count(path, key="message", where="service=db").keys == {"checkpoint done": 40}


def test_the_envelopes_fields_count_the_lines_of_every_format(tmp_path):
    path = written(tmp_path, MIXED)
    assert count(path, key="service").keys == {"api": 20, "db": 40, "web": 3}
    assert count(path, key="template").keys["checkpoint done"] == 40
    assert count(path, key="status").records.unparsed == 45


def test_inspect_names_each_sources_format_in_a_mixed_log(tmp_path):
    log = described(tmp_path, MIXED)
    assert log.sources == (("service=db", "lines"), ("service=api", "jsonl"), ("service=web", "access"))
    assert log.where == "service=api"


def test_a_chosen_format_is_the_inner_one_or_the_envelope(tmp_path):
    path = written(tmp_path, cri(HIT) * 2)
    for format in ("access", "cri"):
        assert count(path, key="ip,stream", format=format).keys == {("192.0.2.1", "stdout"): 2}
    assert count(written(tmp_path, f"odd:{HIT}\n"), key="file,status", format="grep").keys == {
        ("odd", "200"): 1
    }


def test_the_inner_time_wins_and_the_envelopes_serves_without_one(tmp_path):
    inner = count(written(tmp_path, cri(HIT)), key="ip", window="1d").windows
    outer = count(written(tmp_path, cri('{"ip":"a"}')), key="ip", window="1d").windows
    assert [*inner, *outer] == [1772496000 * 10**6, 1772582400 * 10**6]


def test_dockers_file_is_still_json_and_syslog_keeps_its_message(tmp_path):
    assert count(written(tmp_path, docker('{"a":1}')), key="log").keys == {'{"a":1}\n': 1}
    path = written(tmp_path, 'Mar  3 10:00:00 lb1 shop: {"a":1,"message":"m","time":"t"}\n')
    assert count(path, key="a,time,message").keys == {
        ("1", "Mar  3 10:00:00", '{"a":1,"message":"m","time":"t"}'): 1
    }


def test_a_question_about_words_is_put_to_the_raw_lines(tmp_path):
    assert count(written(tmp_path, cri("a", partial=True) + cri("b")), field=3).keys == {"P": 1, "F": 1}


def test_a_table_inside_has_its_header(tmp_path):
    text = "".join(map(cri, ["user,bytes", "ann,1", "bob,2", "ann,3"]))
    assert count(written(tmp_path, text), key="user", weight="bytes", cuts=(70,)).keys == {"ann": 4, "bob": 2}


def test_a_field_that_the_json_inside_lacks_is_refused(tmp_path):
    with pytest.raises(UnknownField, match="Fields: msg, time, stream"):
        count(written(tmp_path, cri('{"msg":"a"}')), key="message")


def test_a_service_that_comes_after_the_sample_is_read_in_a_chosen_format(tmp_path):
    path = written(tmp_path, compose("checkpoint done", "db-1") * 4000 + compose(HIT))
    with pytest.raises(UnknownField, match=r"lines inside compose.*`format=`"):
        count(path, key="ip")
    assert count(path, key="ip", where="service=web", format="access").keys == {"192.0.2.1": 1}


def test_inspect_finds_the_program_whose_syslog_messages_have_a_format(tmp_path):
    text = "Mar  3 10:00:00 lb1 sshd[1]: session opened\n" * 2 + f"Mar  3 10:00:00 lb1 nginx: {HIT}\n"
    assert described(tmp_path, text).sources == (("program=sshd", "syslog"), ("program=nginx", "access"))


def test_inspect_suggests_no_cursor_or_id(tmp_path):
    lines = (f'{{"__CURSOR":"i={n}","pid":{n % 2},"userId":{n % 3},"queue":"q{n % 4}"}}\n' for n in range(12))
    assert described(tmp_path, "".join(lines)).key == "queue"


def test_messages_from_a_broker_are_peeled_too():
    messages = [cri(HIT), cri(HIT[:9], partial=True) + cri(HIT[9:]), cri("starting")]
    found = Count().add([MessageParser(Request.of("ip,stream"), "topic").parse(messages)])
    assert (found.keys, found.records.unparsed) == ({("192.0.2.1", "stdout"): 2}, 1)


def test_a_request_inside_syslog_is_dated_by_its_own_year(tmp_path):
    request = "192.0.2.1:5000 [03/Mar/2019:10:00:00.100] web shop/s1 0/1/10 17 -- 1/1/0/0/0 0/0"
    path = written(tmp_path, f"Mar  3 10:00:00 lb haproxy[7]: {request}\n")
    assert count(path, key="backend", window="1m").windows == {1_551_607_200_000_000: {"shop": 1}}
    assert count(path, key="time").keys == {"Mar  3 10:00:00": 1}
    assert count(path, key="backend,syslog.time").keys == {("shop", "Mar  3 10:00:00"): 1}


def test_an_access_line_inside_syslog_is_dated_by_its_own_zone(tmp_path):
    request = '192.0.2.1 - - [03/Mar/2019:11:00:00 +0100] "GET / HTTP/1.1" 200 5'
    path = written(tmp_path, f"Mar  3 11:00:00 web nginx: {request}\n")
    assert count(path, key="path", window="1m").windows == {1_551_607_200_000_000: {"/": 1}}
