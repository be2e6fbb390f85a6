"""Finding hashes, and the one-byte registers of Ertl's UltraLogLog. Arrays come back as buffers of int64.

A register stands for a set of ranks. It is 0 for none, and else 4 × (the highest + 1), plus 2 if it has the rank
below that, plus 1 if it has the one below again. It forgets any lower ones.
"""

from typing import Any

import numpy as np

RANKS = 48


def find(held: np.ndarray, wanted: np.ndarray) -> Any:
    """The position of each wanted hash among the held ones, which rise strictly, or else −1."""
    if not len(held):
        return np.full(len(wanted), -1, np.int64)
    places = np.minimum(np.searchsorted(held, wanted), len(held) - 1).astype(np.int64)
    return np.where(held[places] == wanted, places, -1)


def mark(registers: np.ndarray, places: np.ndarray, ranks: np.ndarray) -> None:
    """Adds each rank to the register at its place. Both are int64."""
    flat = registers.reshape(-1)
    if (
        len(places) != len(ranks)
        or ((places < 0) | (places >= len(flat)) | (ranks < 0) | (ranks >= RANKS)).any()
    ):
        raise ValueError("the places and ranks do not fit the registers")
    touched, which = np.unique(places, return_inverse=True)
    sets = unpacked(flat[touched])
    np.bitwise_or.at(sets, which, 1 << ranks)
    flat[touched] = packed(sets)


def tally(registers: np.ndarray, width: int) -> Any:
    """For each row of `width` registers, how many have each of the 256 values."""
    return np.array([np.bincount(row, minlength=256) for row in registers.reshape(-1, width)], np.int64)


def unpacked(registers: np.ndarray) -> np.ndarray:
    """The ranks that each register is known to have, as the bits of an int64."""
    wide = registers.astype(np.int64)
    return (4 | wide & 3) << (wide >> 2) >> 3


def packed(sets: np.ndarray) -> np.ndarray:
    """The register for each set of ranks."""
    lengths = np.frexp(sets)[1].astype(np.int64)
    return (lengths << 2 | sets << 3 >> lengths & 3).astype(np.uint8)
