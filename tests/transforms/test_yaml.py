import json
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch.transforms.rows import RankRow
from tests.extras import need_extra
from tests.transforms.running import panes, values
from tests.transforms.test_read_logs import request, write

need_extra("yaml")

from apache_beam.yaml import yaml_provider, yaml_transform  # noqa: E402

LISTING = str(files("beam_sketch.transforms") / "provider.yaml")


def rows(*steps):
    providers = yaml_provider.merge_providers(yaml_provider.load_providers(LISTING))
    spec = json.dumps({"type": "chain", "transforms": steps})
    return values(lambda p: p | yaml_transform.YamlTransform(spec, providers=providers))


def outputs(names, *steps):
    """The rows of some named outputs of a graph."""
    providers = yaml_provider.merge_providers(yaml_provider.load_providers(LISTING))
    spec = {
        "type": "composite",
        "transforms": steps,
        "output": {f"o{n}": each for n, each in enumerate(names)},
    }

    def build(p):
        found = p | yaml_transform.YamlTransform(json.dumps(spec), providers=providers)
        return tuple(found[name] for name in spec["output"]) if isinstance(found, dict) else (found,)

    return [[pane.value for pane in each] for each in panes(build)]


def named(name, kind, input=None, **config):
    return {"name": name, "type": kind, "config": config} | ({"input": input} if input else {})


def step(name, **config):
    return {"type": name, "config": config}


def test_a_yaml_pipeline_ranks_a_log_through_the_provider_listing(tmp_path):
    log = write(tmp_path, request("/a") * 2, request("/b"), request("/c", status=500))
    pipeline = f"""
        pipeline:
          type: chain
          transforms:
            - {{type: ReadLogs, config: {{path: "{log}", key: path, where: status<500}}}}
            - {{type: TopK, config: {{k: 2}}}}
            - {{type: WriteToJson, config: {{path: "{tmp_path}/top.json"}}}}
        providers:
          - include: "{LISTING}"
    """
    with beam.Pipeline(
        options=beam.options.pipeline_options.PipelineOptions(["--runner=FnApiRunner"])
    ) as job:
        yaml_transform.expand_pipeline(job, pipeline)
    written = [
        json.loads(line) for part in tmp_path.glob("top.json*") for line in part.read_text().splitlines()
    ]
    assert [(row["rank"], row["key"], row["count"], row["records_read"]) for row in written] == [
        (1, "/a", 2, 4),
        (2, "/b", 1, 4),
    ]


def test_rows_name_their_window_and_group_and_spell_out_invalid_bytes(tmp_path):
    log = write(tmp_path, request("/\udcff", 70))
    read = step("ReadLogs", path=str(log), key="method,path", group="status", window="1m")
    (row,) = rows(read, step("TopK", per_group=True))
    assert (row.window_start, row.window_end) == ("1970-01-01T00:01:00Z", "1970-01-01T00:02:00Z")
    assert (row.group_key, row.key, row.count) == ("200", '["GET", "/\\xff"]', 1)


def test_records_as_rows_pass_through_beams_own_yaml_transforms(tmp_path):
    log = write(tmp_path, request("/a") * 2, request("/skip"))
    found = rows(
        step("ReadLogs", path=str(log), key="path", weight="bytes", batched=False),
        step("Filter", language="python", keep="key != '/skip'"),
        step("TopK", key="key", weight="weight"),
    )
    assert [(row.key, row.count) for row in found] == [("/a", 10)]


def test_a_row_without_its_key_is_accounted_as_missing():
    source = step("Create", elements=[{"user": "k", "team": "x"}, {"user": None, "team": "x"}])
    (row,) = rows(source, step("TopK", key="user", group="team"))
    assert (row.group_key, row.key, row.records_read, row.records_counted) == ("x", "k", 2, 1)


def test_an_unknown_field_is_named_when_the_pipeline_is_built():
    with pytest.raises(ValueError, match=r"no field 'usr'.* Fields: user"):
        rows(step("Create", elements=[{"user": "k"}]), step("TopK", key="usr"))


def test_the_rows_have_a_bigquery_schema():
    from apache_beam.typehints.schemas import schema_from_element_type

    kinds = set()
    for field in schema_from_element_type(RankRow).fields:
        assert field.type.WhichOneof("type_info") == "atomic_type"
        kinds.add(beam.portability.api.schema_pb2.AtomicType.Name(field.type.atomic_type))
    assert kinds == {"STRING", "INT64", "BOOLEAN"}


def test_a_row_without_its_group_is_in_no_ranking_as_in_a_log():
    source = step("Create", elements=[{"user": "k", "team": "x"}, {"user": "k", "team": None}])
    assert [row.group_key for row in rows(source, step("TopK", key="user", group="team"))] == ["x"]


def test_decimal_weights_need_decimal_columns():
    source = step("Create", elements=[{"user": "k", "seconds": 0.25}])
    (row,) = rows(source, step("TopK", key="user", weight="seconds", decimal=True))
    assert str(row.count) == "0.25"
    with pytest.raises(Exception, match="Set decimal to true"):
        rows(source, step("TopK", key="user", weight="seconds"))


ERRORS = {"output": "bad"}
CALLS = [
    {"ip": "10.1.2.3", "status": 500, "cost": "0.1"},
    {"ip": "10.1.9.9", "status": 503, "cost": "0.2"},
    {"ip": "10.2.0.1", "status": 200, "cost": "7"},
    {"ip": "10.2.0.1", "status": 500, "cost": "n.a."},
]


def test_rows_take_functions_conditions_and_decimals_and_a_bad_one_is_an_error_row():
    question = {"key": "subnet(ip,16)", "weight": "cost", "where": "status=5xx", "decimal": True}
    (row,), (bad,) = outputs(
        ["Top", "Top.bad"],
        named("Calls", "Create", elements=CALLS),
        named("Top", "TopK", "Calls", **question, error_handling=ERRORS),
    )
    assert (row.key, row.count, row.records_read, row.records_counted) == (
        "10.1.0.0/16",
        Decimal("0.3"),
        4,
        2,
    )
    assert json.loads(bad.element) == CALLS[3] and "n.a." in bad.msg


def test_two_inputs_are_compared_by_their_names_and_not_their_order():
    question = {"key": "subnet(ip,8)", "weight": "cost", "decimal": True}
    (changed,), unmatched, bad = outputs(
        ["Changed", "Open", "Open.bad"],
        named("Few", "Create", elements=CALLS[:1]),
        named("All", "Create", elements=CALLS),
        named("Changed", "Changes", {"after": "All", "before": "Few"}, **question, where="cost!=n.a."),
        named(
            "Open",
            "Unmatched",
            {"right": "All", "left": "Few"},
            **question,
            group="status",
            error_handling=ERRORS,
        ),
    )
    assert (changed.before, changed.after, changed.count) == (Decimal("0.1"), Decimal("7.3"), Decimal("7.2"))
    assert {row.group_key: row.count for row in unmatched} == {"503": Decimal("-0.2"), "200": -7}
    assert len(bad) == 1


def test_a_comparison_says_what_its_inputs_are_called():
    with pytest.raises(ValueError, match="left: A, right: B"):
        rows(step("Create", elements=CALLS), step("Unmatched", key="ip"))


def test_ask_takes_every_kind_of_question(tmp_path):
    log = write(tmp_path, request("/a/1"), request("/a/2", status=500))
    asked = {
        "spread": {"type": "Distinct", "key": "method", "of": "path", "memory": "64KiB"},
        "tree": {"type": "Prefixes", "key": "path", "share": "90%"},
        "why": {"type": "Explain", "focus": "status=5xx", "memory": "1MiB", "seed": 3},
    }
    (spread,), (tree,), (why,) = outputs(
        [f"Logs.{name}" for name in asked], named("Logs", "Ask", source=str(log), questions=asked)
    )
    assert (spread.key, spread.count, tree.key, tree.own) == ("GET", 2, "/a/*", 2)
    assert '"total": 1, "among": 2' in why.answer and why.records_counted == 2


def test_ask_has_an_output_for_each_question_of_logs_or_of_rows(tmp_path):
    log = write(tmp_path, request("/a/1"), request("/a/2", status=500), "noise\n")
    asked = {
        "routes": {"key": "route(path)"},
        "failing": {"key": "path", "where": "status>=500", "memory": "64KiB"},
    }
    (routes,), (failing,), (bad,), (spent,) = outputs(
        ["Logs.routes", "Logs.failing", "Logs.bad", "Rows.spent"],
        named(
            "Logs",
            "Ask",
            source={"path": str(log), "format": "access"},
            questions=asked,
            error_handling=ERRORS,
        ),
        named("Calls", "Create", elements=CALLS[:2]),
        named(
            "Rows",
            "Ask",
            "Calls",
            questions={"spent": {"key": "status", "k": 1, "decimal": True}},
            weight="cost",
        ),
    )
    assert (routes.key, routes.count, failing.key) == ("/a/<*>", 2, "/a/2")
    assert (bad.line, bad.text, spent.key, spent.count) == (3, "noise", "503", Decimal("0.2"))


def test_a_store_is_written_and_then_ranked_and_compared(tmp_path):
    log, store = write(tmp_path, request("/a", 10), request("/a", 70) * 3), str(tmp_path / "store")
    read = step("ReadLogs", path=str(log), key="path", window="1m")
    written = rows(read, step("WriteSketches", path=store, memory="64KiB"), step("TopK", memory="64KiB"))
    assert sorted(row.count for row in written) == [1, 3]
    (whole,), (changed,) = outputs(
        ["Top", "Changed"],
        named("Hours", "ReadSketches", path=store, window="1h"),
        named("Top", "TopK", "Hours", memory="64KiB"),
        named("Minutes", "ReadSketches", path=store, since="1970-01-01"),
        named("Changed", "Changes", "Minutes", memory="64KiB", first_window=False),
    )
    assert (whole.count, changed.before, changed.after) == (4, 1, 3)


def test_every_transform_describes_its_config():
    (provider,) = yaml_provider.load_providers(LISTING)
    for name in provider.provided_transforms():
        assert provider.description(name) and provider.config_schema(name).fields


def test_the_manuals_pipeline_runs_from_an_installed_package_outside_the_clone(tmp_path):
    root, site, work = Path(bs.__file__).parents[1], tmp_path / "site-packages", tmp_path / "work"
    shutil.copytree(root / "beam_sketch", site / "beam_sketch")
    write(work, request("/a") * 2, request("/b"), name="logs/access.log")
    manual = (Path(__file__).parents[2] / "docs" / "beam-yaml.md").read_text()
    (work / "pipeline.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.S)[1])
    commands = re.search(r"```sh\n(.*?)```", manual, re.S)[1].replace("python", f'"{sys.executable}"')
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run(["sh", "-ec", commands], cwd=work, env=environment, check=True, capture_output=True)
    written = [json.loads(line) for part in work.glob("top.json*") for line in part.read_text().splitlines()]
    assert [(row["key"], row["count"]) for row in written] == [("/a", 2), ("/b", 1)]


def test_a_bad_row_fails_the_job_unless_errors_are_handled():
    with pytest.raises(Exception, match="give error_handling"):
        rows(step("Create", elements=[{"user": ["a"]}]), step("TopK", key="user"))


def test_changes_take_rank_and_only():
    inputs = [
        named(name, "Create", elements=[{"path": key} for key in keys])
        for name, keys in (("A", "aab"), ("B", "abbbc"))
    ]
    moved = named("Moved", "Changes", {"before": "A", "after": "B"}, key="path", rank="share", only="new")
    ((row,),) = outputs(["Moved"], *inputs, moved)
    assert (row.key, row.status, row.expected) == ("c", "new", 0) and row.surprise > 0
