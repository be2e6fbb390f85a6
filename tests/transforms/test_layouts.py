"""A pasted format reaches Beam's workers."""

import beam_sketch as bs
from tests.transforms.running import run_for_result


def test_a_pasted_format_counts_the_same_in_any_split(tmp_path):
    path = tmp_path / "log"
    path.write_text("".join(f"192.0.2.{row % 3 % 2}|GET /a HTTP/1.1|200\r\n" for row in range(300)))
    logs = bs.ReadLogs(
        path, format="log_format bars '$remote_addr|$request|$status';", key="ip", split_size=1000
    )
    _, (pane,) = run_for_result(lambda job: job | logs | bs.TopK.Globally(2))
    assert [(row.key, row.count) for row in pane.value] == [("192.0.2.0", 200), ("192.0.2.1", 100)]
