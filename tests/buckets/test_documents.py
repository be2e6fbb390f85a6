import gzip
from collections import Counter

import pytest

from tests.sources.counting import count
from tests.sources.formats.test_documents import LAYOUTS, events

pytestmark = pytest.mark.buckets


def test_documents_are_read_from_a_bucket(bucket):
    text = LAYOUTS["CloudTrail"](events(20_000)).encode()
    bucket.fill({"trail/a.json": text, "trail/b.json.gz": gzip.compress(text)})
    assert count(f"{bucket.url}/trail/*", key="k").keys == Counter(each["k"] for each in events(20_000) * 2)
