"""BEAM_SKETCH_VECTORS. A module chooses its level as it loads, so each case is a process of its own."""

import os
from collections import Counter
from pathlib import Path

import pytest

import beam_sketch as bs
from tests.cli.shell import shell

BUILT = pytest.importorskip("beam_sketch.kernels.native.sketch", reason="the native kernel is not built")
PLAIN_BUILD = BUILT.VECTORS == "plain"
SAMPLE = Path(__file__).parents[2] / "examples" / "access.log"
# What each level needs of the processor beyond the level before, in the words of Linux.
FEATURES = {
    "sse2": {"sse2"},
    "avx2": {"avx2", "bmi1", "bmi2", "popcnt"},
    "avx512": {"avx512f", "avx512dq", "avx512bw", "avx512vl"},
}
PRINT_LEVELS = """
from importlib import import_module, resources
for file in resources.files("beam_sketch.kernels.native").iterdir():
    if file.name.endswith(".c"):
        print(import_module(f"beam_sketch.kernels.native.{file.name[:-2]}").VECTORS, file=sys.stderr)
"""


def capped(level):
    return os.environ | {"BEAM_SKETCH_KERNEL": "native", "BEAM_SKETCH_VECTORS": level}


def widest_up_to(most):
    if PLAIN_BUILD:
        return "plain"
    if not Path("/proc/cpuinfo").exists():
        pytest.skip("only Linux lists the processor's features")
    offered, widest = set(Path("/proc/cpuinfo").read_text().split()), None
    for level, features in FEATURES.items():
        if widest == most or not features <= offered:
            break
        widest = level
    return widest


@pytest.mark.parametrize("most", [*FEATURES, ""])
def test_every_module_takes_the_widest_level_allowed_and_the_version_names_it(most):
    level = widest_up_to(most)
    result = shell("--version", prelude=PRINT_LEVELS, env=capped(most))
    assert result.out == f"beam-sketch {bs.__version__} (native kernel) at vector level {level}\n"
    assert set(result.err.split()) == {level}


@pytest.mark.parametrize("most", ["plain"] if PLAIN_BUILD else FEATURES)
def test_every_level_counts_a_log_exactly(most):
    paths = Counter(line.split()[6] for line in SAMPLE.read_text().splitlines())
    result = shell("top", SAMPLE, "--key", "path", "-k", len(paths), "--json", env=capped(most))
    assert dict(result.counts) == paths


@pytest.mark.parametrize("words", [["--version"], ["top", SAMPLE, "--key", "path"]], ids=["version", "top"])
def test_an_unknown_level_is_refused_with_the_choices(words):
    error = shell(*words, env=capped("AVX2")).error
    assert "BEAM_SKETCH_VECTORS is 'AVX2'" in error and "plain, sse2, avx2, avx512" in error


@pytest.mark.skipif(PLAIN_BUILD, reason="this build has no vector instructions")
def test_a_vector_build_refuses_the_plain_level_and_says_to_reinstall():
    error = shell("top", SAMPLE, "--key", "path", env=capped("plain")).error
    assert "BEAM_SKETCH_VECTORS is 'plain'" in error and "Reinstall" in error
