import json
from collections import Counter
from datetime import UTC, datetime

import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from tests.transforms.running import WORKERS, counts, only, values

START = 1_772_496_000
ROWS = [
    {
        "time": START + 12 * i,
        "ip": f"10.0.{i % 2}.{i * i % 7}",
        "user": f"u{i * 7 % 11 if i % 3 else i}",
        "site": f"s{i % 97}",
        **({"bytes": i} if i % 2 else {}),
    }
    for i in range(600)
]
SPRAY = q.Distinct("ip", 100, of="user")


def truth(rows):
    return Counter(ip for ip, _ in {(row["ip"], row["user"]) for row in rows})


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.jsonl").write_text("".join(json.dumps(row) + "\n" for row in ROWS))
    return str(tmp_path / "log.jsonl")


def test_logs_and_rows_give_the_true_counts_whatever_weight_others_share(log):
    for source in (log, ROWS):
        answers = bs.ask(source, {"spray": SPRAY, "top": q.Top()}, key="site", weight="bytes")
        assert counts(answers["spray"]) == truth(ROWS) and answers["spray"].exact
        assert (answers["spray"].total, answers["top"].records.counted) == (600, 300)


def test_the_key_and_the_value_may_be_several_fields_or_functions(log):
    asked = {"a": q.Distinct("subnet(ip),site", 1000, of=["user", "ip"], where="site!=s0")}
    seen = {(row["ip"][:7] + "0/24", row["site"], row["user"], row["ip"]) for row in ROWS}
    assert counts(bs.ask(log, asked)["a"]) == Counter(each[:2] for each in seen if each[1] != "s0")


def test_a_record_that_lacks_the_value_is_missing(log):
    assert bs.ask(log, {"a": q.Distinct("ip", of="bytes")})["a"].records == bs.Records(300, missing=300)


def test_small_groups_take_little_memory_and_merge_into_the_whole(log):
    groups = bs.ask(log, {"a": SPRAY.sketch()}, group="site")["a"]
    assert len(groups) == 97 and max(each.nbytes for each in groups.values()) < 400
    assert counts(SPRAY.answer(groups["s5"])) == truth(row for row in ROWS if row["site"] == "s5")
    assert counts(SPRAY.answer(sum(groups.values(), bs.ask(log, {"a": SPRAY.sketch()})["a"]))) == truth(ROWS)


def test_a_store_gives_the_union_of_its_windows_and_refuses_to_fade_them(log, tmp_path):
    store = bs.Store(tmp_path / "store")
    for start, sketch in bs.ask(log, {"a": SPRAY.sketch()}, window="30m")["a"].items():
        store.append(sketch, start, "30m")
    store.roll_up()
    assert counts(SPRAY.answer(store.read())) == truth(ROWS)
    assert counts(SPRAY.answer(store.read(datetime.fromtimestamp(START + 3600, UTC)))) == truth(ROWS[300:])
    with pytest.raises(bs.SketchError, match="half_life"):
        store.read(half_life="1h")


@pytest.mark.parametrize(("key", "of"), [("user", "ip,site"), ("ip", "site,user"), ("ip,user", "site")])
def test_sketches_of_another_meaning_do_not_merge(log, key, of):
    asked = {"a": q.Distinct("ip", of="user,site").sketch(), "b": q.Distinct(key, of=of).sketch()}
    first, second = (bs.from_bytes(each.to_bytes()) for each in bs.ask(log, asked).values())
    assert (first.definition["key"], first.key_fields) == (["ip", "user", "site"], 1)
    with pytest.raises(bs.SketchError, match="cannot be combined"):
        first.merge(second)


@pytest.mark.parametrize(("key", "of", "message"), [(None, "user", "`key=`"), ("ip", None, "`of=`")])
def test_both_fields_must_be_named(key, of, message):
    with pytest.raises(bs.SketchError, match=message):
        q.Distinct(key, of=of)


@pytest.mark.slow
def test_beam_gives_the_true_counts_of_a_log_and_of_rows_by_group(log):
    whole = only(lambda job: (job | bs.Ask({"a": SPRAY}, source=bs.Logs(log), weight="bytes"))["a"], *WORKERS)
    assert counts(whole) == truth(ROWS)
    groups = dict(values(lambda job: (job | beam.Create(ROWS) | bs.Ask({"a": SPRAY}, group="site"))["a"]))
    assert {site: counts(each) for site, each in groups.items()} == {
        f"s{site}": truth(ROWS[site::97]) for site in range(97)
    }
