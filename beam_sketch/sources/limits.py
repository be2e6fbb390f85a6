"""How much of one record the reader will hold."""

MAX_RECORD_BYTES = 16 << 20

RECORD_TOO_LONG = f"the record is longer than the limit of {MAX_RECORD_BYTES >> 20} MiB. Is this a log?"

EARLIER = -1  # As a bad record's offset: the last record of the blocks before, which goes on in this one.


class BadRecord(Exception):
    """A reason to refuse the log, at an offset in the block. The reader adds the file and the line."""

    def __init__(self, offset: int, reason: str) -> None:
        super().__init__(offset, reason)
        self.offset = offset
        self.reason = reason


class Crowded(BadRecord):
    """A block stands for too many records. The scanner is as it was, and can take the text before the offset."""
