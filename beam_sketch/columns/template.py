"""A message's template: the message with whatever varies from one occurrence to the next masked as `<*>`.

There is one mask for all kinds, since an id may happen to be all digits, and one line may name a host
where the next gives an address. A template depends on its own line alone, and takes linear time.

- Numbers and ids: any run of ASCII letters and digits that holds a digit (`42`, `15ms`, `0x1f`, `eth0`),
  or is eight or more hexadecimal letters. Runs joined by punctuation are one mask, with any hexadecimal
  pieces between them: decimals, times, versions, UUIDs, and IPv4, IPv6 and MAC addresses.
- Addresses: URLs, e-mail addresses, `host.name:port`, and names that end in a common domain.
- Paths: absolute ones (Unix or Windows), and relative ones with two slashes or with an extension.
- Lists: a list of masks with commas between is one mask. Then, after a comma, a repeat of the item before
  it is dropped, if the item holds a mask and is at most 120 bytes. So the length of a list does not matter.
- A run of blanks is one space, and only the first line counts.

A pattern is a template that also masks quoted text and users' names, and keeps status codes. docs/fields.md
lists the words that announce those.
"""

from __future__ import annotations

import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.values import from_spans, spans

# Stored sketches record these. Raise one with any change to its rules, so that old and new refuse to merge.
TEMPLATE_VERSION = 1
PATTERN_VERSION = 1  # A change to templates is a change to patterns too.


def templates(column: pa.Array) -> pa.Array:
    """The template of each row. Null stays null."""
    text = spans(column)
    offsets, data = kernels.load("template").mask(text.offsets, text.data)
    return from_spans(offsets, data, text.present)


def patterns(column: pa.Array) -> pa.Array:
    """The pattern of each row. Null stays null."""
    text = spans(column)
    offsets, data = kernels.load("template").pattern(text.offsets, text.data)
    return from_spans(offsets, data, text.present)
