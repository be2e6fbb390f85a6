import compileall
import gc
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Google's client libraries look for a metadata server unless they are told not to.
os.environ["NO_GCE_CHECK"] = "true"
# OpenBLAS would start a spinning thread for each core, in each worker and in each process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # Imports and streams of keys make many objects and little garbage.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Leaves out the slow tests unless a path or `-m` asks for them, so naming a file runs all of it."""
    chosen = config.option.markexpr
    if config.args_source is pytest.Config.ArgsSource.TESTPATHS and chosen and "slow" not in chosen:
        config.option.markexpr = f"({chosen}) and not slow"
    if not hasattr(config, "workerinput"):
        # Where Python is told to write no bytecode, every process that a test starts would compile it again.
        compileall.compile_dir(config.rootpath / "beam_sketch", quiet=2)


def pytest_itemcollected(item):
    for mark in item.iter_markers("slow_unless"):
        for name, quick in mark.kwargs.items():
            if item.callspec.params[name] not in (quick if isinstance(quick, list) else [quick]):
                item.add_marker(pytest.mark.slow)
                return


def pytest_collection_finish():
    gc.freeze()  # The modules and the tests stay to the end, so no collection need look at them.


@pytest.fixture(scope="session")
def data():
    """The folder of real logs and hard cases, which is kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real logs are not beside the checkout, in ../shared/data")
    return folder


@pytest.fixture
def lost_clients(data, tmp_path):
    """A copy of the real access log without five clients, from one request to hundreds, and their changes."""
    lines = (data / "access.log").read_bytes().splitlines(keepends=True)
    ranked = Counter(line.split()[0] for line in lines).most_common()
    gone = dict(ranked[place] for place in (3, 30, 100, 500, -1))
    (tmp_path / "copy.log").write_bytes(b"".join(line for line in lines if line.split()[0] not in gone))
    return tmp_path / "copy.log", {client.decode(): -count for client, count in gone.items()}
