from collections import Counter

import beam_sketch as bs
from beam_sketch import questions as q
from tests.sources.counting import written
from tests.sources.formats.test_documents import LAYOUTS, events
from tests.transforms.running import panes


def test_beam_reads_documents_of_every_layout_together(tmp_path):
    for number, layout in enumerate(LAYOUTS.values()):
        written(tmp_path, layout(events(500)), f"{number}.json")
    (pane,) = panes(lambda job: (job | bs.Ask({"k": q.Top("k")}, source=str(tmp_path / "*.json")))["k"])
    truth = Counter(each["k"] for each in events(500) * len(LAYOUTS))
    assert {item.key: item.count for item in pane.value} == truth
