"""Each pipeline's Dataflow graph, built offline from its template's parameters."""

import json
import re
import shlex
import socket
from importlib import import_module
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.portability import common_urns
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.portability.fn_api_runner import translations
from apache_beam.transforms import trigger

import beam_sketch as bs
from tests.extras import need_extra

ROOT = Path(__file__).resolve().parents[2]
PIPELINES = sorted(file.stem for file in ROOT.glob("pipelines/[!_]*.py"))
IMAGE = "registry.example/beam-sketch:1"
OFFLINE = [
    "--runner=DataflowRunner",
    "--project=example",
    "--region=us-central1",
    "--temp_location=gs://example/tmp",
    "--no_auth",
    "--dry_run=True",
]

# A value for every parameter of every template.
VALUES = {
    **dict.fromkeys(
        ["input", "before", "after", "left", "right", "source", "sink"], "gs://example/logs/*.gz"
    ),
    **dict.fromkeys(["source_sketch", "sink_sketch"], "gs://example/*.sketch"),
    **dict.fromkeys(["where", "left_where", "right_where"], "status>=500"),
    **dict.fromkeys(["key", "right_key"], "subnet(ip,16),path"),
    **dict.fromkeys(["window", "lateness", "poll"], "10m"),
    **dict.fromkeys(["k", "rows", "capacity", "seed"], "20"),
    "output": "gs://example/out",
    "writer": "web-1",
    "sketch_output": "gs://example/out.sketch",
    "pubsub_subscription": "projects/example/subscriptions/logs",
    "change": "100",
    "columns": "4096",
    "exact": "true",
    "format": "access",
    "memory": "1MiB",
    "method": "htp",
    "of": "ip",
    "share": "0.01",
    "shards": "32",
    "time": "time",
    "weight": "bytes",
    "sdk_container_image": IMAGE,
}

# Kafka's connector needs Java where the job is launched, and the image has none. A deployed stream does not stop.
NOT_IN_TEMPLATES = {
    "kafka_topic",
    "kafka_servers",
    "kafka_config",
    "expansion_service",
    "max_messages",
    "stop_after",
}

# A pipeline, and the flag to leave out where it takes one of two.
LAUNCHES = [
    ("top_keys", None),
    ("alerts", "input"),
    ("skewed_groups", None),
    ("audit", "sketch_output"),
    ("changes", None),
    ("reconcile", None),
    ("recover_vector", None),
    ("streaming_top_keys", "input"),
    ("streaming_top_keys", "pubsub_subscription"),
]


def metadata(name):
    return json.loads((ROOT / "deploy" / "dataflow" / f"{name}.json").read_text())


def launcher_flags(name, without):
    return [
        f"--{each['name']}={VALUES[each['name']]}"
        for each in metadata(name)["parameters"]
        if each["name"] != without
    ]


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that Dataflow would have been sent. A look for credentials or a connection fails the test."""
    need_extra("gcp")
    from apache_beam.runners.dataflow.internal import apiclient

    made, contacts = [], []

    class Job(apiclient.Job):
        def __init__(self, *args):
            super().__init__(*args)
            made.append(self)

    def refuse(*args, **_):
        contacts.append(args)
        pytest.fail("the pipeline looked for credentials or used the network")

    monkeypatch.setattr(apiclient, "Job", Job)
    monkeypatch.setattr("google.auth.default", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield made
    assert contacts == []


def sketching_steps(graph):
    """The names of the combines that make sketches, by whether Beam's optimiser lifts them."""
    steps = set()
    for step in graph.components.transforms.values():
        if step.spec.urn == common_urns.composites.COMBINE_PER_KEY.urn:
            payload = beam_runner_api_pb2.CombinePayload.FromString(step.spec.payload)
            coder = graph.components.coders[payload.accumulator_coder_id]
            if b"AccumulatorCoder" in coder.spec.payload:
                steps.add(step.unique_name)
    phases = [translations.lift_combiners]
    _, stages = translations.create_and_optimize_stages(graph, phases, frozenset(), use_state_iterables=False)
    before_shuffle = {
        step.unique_name.removesuffix("/Precombine")
        for stage in stages
        for step in stage.transforms
        if step.spec.urn == common_urns.combine_components.COMBINE_PER_KEY_PRECOMBINE.urn
    }
    return steps & before_shuffle, steps - before_shuffle


@pytest.mark.parametrize("name", PIPELINES)
def test_a_template_offers_its_pipelines_own_flags(name):
    actions = import_module(f"pipelines.{name}").parser()._actions
    flags = {
        action.dest: action.required for action in actions if action.dest not in {"help", *NOT_IN_TEMPLATES}
    }
    offered = {each["name"]: not each["isOptional"] for each in metadata(name)["parameters"]}
    assert offered == {**flags, "sdk_container_image": True}


@pytest.mark.parametrize("name", PIPELINES)
def test_a_templates_patterns_take_real_values_and_refuse_others(name):
    for each in metadata(name)["parameters"]:
        for pattern in each.get("regexes", []):
            assert re.fullmatch(pattern, VALUES[each["name"]])
            assert not re.fullmatch(pattern, "/local/path")


@pytest.mark.parametrize("name", PIPELINES)
def test_a_templates_metadata_fits_googles_schema(name):
    dataflow = pytest.importorskip(
        "google.cloud.dataflow_v1beta3", reason="needs google-cloud-dataflow-client"
    )
    parsed = dataflow.TemplateMetadata.from_json(json.dumps(metadata(name)))
    assert parsed.name
    assert all(each.name and each.label and each.help_text for each in parsed.parameters)


def test_every_pipeline_is_launched_here():
    assert sorted({name for name, _ in LAUNCHES}) == PIPELINES


@pytest.mark.parametrize(("name", "without"), LAUNCHES)
def test_a_launch_builds_a_graph_that_sketches_before_the_shuffle(jobs, name, without):
    pipeline, flags = import_module(f"pipelines.{name}"), launcher_flags(name, without)
    assert pipeline.parser().parse_known_args(flags)[1] == [f"--sdk_container_image={IMAGE}"]
    if name == "recover_vector":  # Beam's own text source lists its files while the graph is built.
        flags = [*launcher_flags(name, without="input"), f"--input={__file__}"]
    pipeline.main([*flags, *OFFLINE])

    [job] = jobs
    assert job.options.view_as(StandardOptions).streaming == metadata(name)["streaming"]
    environments = job.proto_pipeline.components.environments.values()
    images = {
        beam_runner_api_pb2.DockerPayload.FromString(each.payload).container_image for each in environments
    }
    assert images == {IMAGE}
    lifted, not_lifted = sketching_steps(job.proto_pipeline)
    assert lifted
    assert not not_lifted


def gcloud_parameters(command):
    """As `gcloud topic escaping` has it: commas divide a flag's pairs, unless it starts with ^DELIMITER^."""
    words, pairs = shlex.split(command.replace("\\\n", " ")), []
    for value in (words[place + 1] for place, word in enumerate(words) if word == "--parameters"):
        delimiter, rest = value[1:].split("^", 1) if value.startswith("^") else (",", value)
        pairs += [each.split("=", 1) for each in rest.split(delimiter)]
    return dict(pairs)


def test_the_manuals_parameters_reach_the_pipeline_with_their_commas(jobs):
    manual = (ROOT / "docs" / "deployment.md").read_text().replace("$BUCKET", "example")
    given = gcloud_parameters(re.search(r"gcloud dataflow flex-template run.*?(?=```)", manual, re.S)[0])
    assert (given["key"], given["where"]) == ("subnet(ip,16),path", "status>=500")
    offered = {each["name"]: each for each in metadata("top_keys")["parameters"]}
    assert {name for name, each in offered.items() if not each["isOptional"]} <= set(given) <= set(offered)
    assert gcloud_parameters(offered["key"]["helpText"].rpartition("write")[2].rstrip(".")) == {
        "key": "ip,path"
    }
    import_module("pipelines.top_keys").main(
        [*(f"--{name}={each}" for name, each in given.items()), *OFFLINE]
    )
    assert len(jobs) == 1


def test_a_trigger_that_counts_elements_keeps_the_combiner_from_being_lifted(jobs):
    counting = beam.WindowInto(
        beam.window.FixedWindows(60),
        trigger=trigger.Repeatedly(trigger.AfterCount(100)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )
    with beam.Pipeline(options=PipelineOptions(OFFLINE)) as pipeline:
        _ = pipeline | beam.Create(["a"]) | counting | bs.TopK.Globally(3)
    lifted, not_lifted = sketching_steps(jobs[0].proto_pipeline)
    assert (len(lifted), len(not_lifted)) == (0, 1)


def test_an_extra_package_is_staged_for_beams_own_image(jobs, tmp_path):
    package = tmp_path / f"beam_sketch-{bs.__version__}.tar.gz"
    wheel = tmp_path / "isal-1.9.1-cp311-cp311-manylinux2014_x86_64.whl"
    package.touch()
    wheel.touch()
    flags = launcher_flags("top_keys", without="sdk_container_image")
    import_module("pipelines.top_keys").main(
        [*flags, f"--extra_package={wheel}", f"--extra_package={package}", *OFFLINE]
    )

    [environment] = jobs[0].proto_pipeline.components.environments.values()
    assert (
        beam.__version__ in beam_runner_api_pb2.DockerPayload.FromString(environment.payload).container_image
    )
    staged = {
        beam_runner_api_pb2.ArtifactStagingToRolePayload.FromString(each.role_payload).staged_name
        for each in environment.dependencies
    }
    assert {wheel.name, package.name, "extra_packages.txt"} <= staged
