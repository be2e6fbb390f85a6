import bz2
import gzip
import lzma
import os
import random
import sys
import tracemalloc
import zlib

import pytest
import zstandard

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.encoding import open_text
from tests.sources.opened import drained, opened

PACKERS = {
    "gzip": gzip.compress,
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
}
SHORT = b"".join(b"line %d\n" % (i * i) for i in range(40))


@pytest.fixture(params=[*PACKERS, "zlib"])
def kind(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setitem(sys.modules, "isal", None)
        return "gzip"
    return request.param


def test_every_member_is_read_and_zero_padding_is_passed_over(kind):
    pack, long = PACKERS[kind], random.Random(0).randbytes(150_000).hex().encode()
    data = pack(SHORT) + pack(b"") + bytes(8) + pack(long) + pack(SHORT) + bytes(70_000)
    text = opened(data)
    assert drained(text) == SHORT + long + SHORT
    assert (text.compression, text.plain, text.position) == (kind, False, len(data))


def test_a_pipe_may_deliver_a_byte_at_a_time(kind):
    assert drained(opened(PACKERS[kind](SHORT) * 2, piped=True)) == SHORT * 2


def test_a_file_cut_anywhere_is_named_as_truncated(kind):
    member = PACKERS[kind](SHORT)
    for length in (*range(10, len(member)), *range(len(member) + 1, 2 * len(member))):
        with pytest.raises(SketchError, match="log: the file is truncated"):
            drained(opened((member * 2)[:length]))


def test_a_flipped_bit_never_gives_other_text(kind):
    member, refused = PACKERS[kind](SHORT), 0
    for place in range(10, len(member)):
        data = bytearray(member)
        data[place] ^= 1 << place % 8
        try:
            assert drained(opened(bytes(data))) == SHORT
        except SketchError:
            refused += 1
    assert refused > 0.9 * (len(member) - 10)


def test_text_after_the_last_member_is_an_error(kind):
    with pytest.raises(SketchError, match="other bytes follow"):
        drained(opened(PACKERS[kind](SHORT) + b"appended line\n"))


@pytest.mark.slow_unless(kind="gzip")
@pytest.mark.parametrize("kind", ["gzip", "zstd"])
def test_a_member_that_inflates_enormously_is_read_in_bounded_memory(kind):
    data = PACKERS[kind](b"a" * (100 << 20))
    buffer, total = bytearray(1 << 20), 0
    tracemalloc.start()
    text = opened(data)
    while count := text.readinto(buffer):
        total += count
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 100 << 20 and peak < 80 << 20


def test_a_skippable_zstd_frame_may_come_first():
    assert drained(opened(b"\x50\x2a\x4d\x18\x02\0\0\0ab" + PACKERS["zstd"](SHORT))) == SHORT


def test_a_file_compressed_twice_is_inflated_twice():
    assert drained(opened(gzip.compress(lzma.compress(SHORT)))) == SHORT


def test_text_that_starts_like_bzip2_is_text():
    assert drained(opened(b"BZh9 is a key\n")) == b"BZh9 is a key\n"


def test_a_live_gzip_pipe_gives_what_has_been_flushed():
    read, write = os.pipe()
    packer = zlib.compressobj(wbits=31)
    with open(read, "rb") as source, open(write, "wb", buffering=0) as sink:
        sink.write(packer.compress(SHORT) + packer.flush(zlib.Z_SYNC_FLUSH))
        buffer = bytearray(1 << 16)
        assert buffer[: open_text(source, "-", None).readinto(buffer)] == SHORT
