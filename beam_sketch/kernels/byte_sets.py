"""Sets of bytes in compiled expressions. A set is an integer with a bit for each."""

from functools import cache


def in_both_cases(members: int) -> int:
    """The set, with the other case of each ASCII letter in it."""
    letters = (members >> ord("A") | members >> ord("a")) & ((1 << 26) - 1)
    return members | letters << ord("A") | letters << ord("a")


@cache
def for_vectors(members: int) -> bytes:
    """The set as a vector looks it up: by a byte's top bit and low four, with a bit for the three between."""
    bits = f"{members:0256b}"
    return bytes(int(bits[half + 15 - low : half + 128 : 16], 2) for half in (128, 0) for low in range(16))
