import random
from collections import Counter

import pytest

import beam_sketch as bs
from beam_sketch.transforms.read.pieces import SPLIT_BYTES
from beam_sketch.transforms.read.sharing import share_in
from tests.sources.counting import written
from tests.sources.files.test_seams import exports, zeek
from tests.transforms.running import PRISM, WORKERS, panes, pipeline


@pytest.mark.parametrize("make", [exports, zeek])
def test_workers_share_a_table_and_still_number_its_dead_letters(tmp_path, make):
    text, paths, bad = make(random.Random(3))
    read = bs.ReadLogs(written(tmp_path, text), key="path", split_size=2048, batched=False)
    keys, rejects = panes(lambda job: job | read.with_dead_letters(), *WORKERS)
    assert Counter(pane.value for pane in keys) == paths
    assert sorted(pane.value.line for pane in rejects) == bad


@pytest.mark.skipif(bool(PRISM), reason="Prism has several workers")
def test_only_a_lone_worker_takes_files_whole():
    assert share_in(pipeline()) > SPLIT_BYTES == share_in(pipeline(*WORKERS))
    assert share_in(pipeline(), 2048) == 2048
