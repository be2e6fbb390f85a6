"""Requests among a proxy's own messages."""

from tests.sources.counting import count, written
from tests.sources.formats.layouts.samples import SAMPLES


def test_a_sidecar_that_starts_with_its_own_messages_has_its_requests_fields(tmp_path):
    request = SAMPLES["istio"][0][0]
    start = "2026-03-03T10:00:00.100200Z\tinfo\tready\n" * 30 + f"{request}\n"
    path = written(tmp_path, start * 60 + f"{request}\n" * 4000)
    found = count(path, key="status")
    assert (found.keys, found.records.unparsed) == ({"200": 4060}, 1800)
    assert count(path, key="level").keys == {"info": 1800}
