"""What kind of thing a field holds, judged from its name and some of its values.

A kind only steers what is shown and tried. No count depends on it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
import pyarrow as pa

from beam_sketch.columns.functions import Call, parse_call
from beam_sketch.columns.text import take, texts_of
from beam_sketch.columns.values import from_spans, present, spans
from beam_sketch.model.errors import SketchError

Kind = Literal["address", "path", "url", "message", "time", "id", "measure", "category"]

_SAMPLE, _LONGEST = 300, 300
_ENOUGH = 20  # Fewer values may all differ by chance.
_NOTHING = frozenset(("", "-", "null", "none", "na", "n/a", "nan", "\\n", "(empty)"))
_FUNCTION: dict[Kind, str] = {"address": "subnet", "path": "route", "message": "pattern", "url": "domain"}


def _ending(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^| )(?:{words})$")


def _holding(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^| )(?:{words})(?: |$)")


# These look at a name as `_words` spells it.
_TOLD: dict[Kind, re.Pattern[str]] = {
    "address": _ending(
        r"(?:client|remote|src|dst|source|dest|peer)?(?:ip(?:v[46])?|addr|ip ?address)|(?:orig|resp) h"
        "|forwarded for|xff"
    ),
    "url": _ending("referr?er"),
    "path": _ending("path|pathname|uri|uri stem|url|endpoint|http target|request line"),
    "message": re.compile(r"(?:^| )(?:message|msg|text ?payload)$|^(?:line|log)$"),
}
_AGENT = _holding("agent|useragent|ua|browser")
_DATE_PART = re.compile(
    r"(?:^|(?:time|date|event|log|start|end|local|utc) )"
    r"(?:year|quarter|month|week|day|hour|minute|second|weekday|dow|(?:day|hour|week) of \w+)$"
)
_OF_ONE_RECORD = _ending(
    r"(?:request|req|trace|span|parent|correlation|transaction|txn|tx|message|msg|insert|record|log|row|cf)"
    r" ?(?:id|uuid|guid)|traceparent|cf ray|cursor|seq|seqnum|seqno|sequence(?: number| num| no| id)?|nonce"
    r"|(?:client|remote|src|source|peer|c) ?port|sport|orig p|monotonic timestamp"
)
_OF_MANY = _holding(
    r"(?:user|tenant|customer|account|org|organization|client|host|pod|node|container|instance|device|machine"
    r"|server|service|session|merchant|shop|store|product|project|team|cluster|app|boot|owner|actor)"
    r"(?:id|name)?|sku|email|login|file"
)
_AN_ID = _ending(r"\w*(?:uuid|guid)|[fcg]?uid|id|\w{4,}id|hash|token")
_A_LABEL = _ending(
    r"\w*(?:status|code|version|port)|ver|v|release|build|errno|[ptg]id|level|severity|priority|facility|resp p"
    "|zip|asn|shard|partition|type|class|protocol|proto|thread|zone|region|line|lineno|mcc|bin"
)
_A_MEASURE = _holding(
    r"\w*(?:bytes|latency|duration|size|length)|len|elapsed|took|taken|rt|rtt|ttfb|time|ms|us|ns|millis|micros"
    "|secs?|seconds|amount|price|cost|total|count|cnt|quantity|qty|pkts|packets|score|ratio|percent|pct|cents"
)
_AN_OUTCOME = _holding(
    r"(?:log)?(?:level|lvl)(?:name|no)?|severity|priority|\w*status(?:code)?|\w*errors?|err(?:no|msg|code)?|errorcode"
    r"|exception|exc|result|outcome|success(?:ful)?|fail(?:ed|ure)?|reason|stack ?trace|traceback|ok"
    r"|(?:exit|return|response|resp|http|grpc|rpc) ?code|^(?:code|rc|stream|stack)$"
)

_NUMBER = r"[-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:[nuµμm]?s|secs?|min|[mhd%]|[kKMGT]i?B?|[kmgt]b|B|bytes|USD|EUR|GBP|€)"
_BARE = re.compile(_NUMBER).fullmatch
_WITH_UNIT = re.compile(rf"[$€£] ?{_NUMBER}|(?:\d+[hm]){{0,2}}{_NUMBER} ?{_UNIT}").fullmatch
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|[-+]\d\d:?\d\d)?").fullmatch
_URL = re.compile(r"[A-Za-z][\w+.-]*://\S*").fullmatch
_PATH = re.compile(r"/\S*|[A-Z]{3,7} (?:/|https?://)\S*(?: HTTP/[\d.]+)?").fullmatch
_TOKEN = re.compile(r"(?=\D*\d)[\w=+/:;.-]{8,}").fullmatch
_STATUS = re.compile(r"[1-5][0-5]\d|499").fullmatch
_PRODUCT = re.compile(r"[\w.-]+/v?\d").match  # How a user agent starts.


def kind_of(name: str, column: pa.Array) -> Kind:
    """The kind of a field, or of a function of one. It looks at a few hundred values, evenly spread."""
    if _is_call(name):
        return "category"
    words, told = _words(name), kind_by_name(name)
    sample = _sampled(column)
    values = [text[:_LONGEST] for text in texts_of(sample) if text and text.lower() not in _NOTHING]
    if _OF_ONE_RECORD.search(words):
        return "id"
    if not values:
        return told or "category"
    if _AGENT.search(words) and not told and not _mostly(_BARE, values):
        return "category"
    addresses = np.count_nonzero(present(Call("subnet", name, (24, 48)).apply(sample)))
    if addresses * 2 > len(values) and "version" not in words:
        return "address"
    if _mostly(_BARE, values):
        return _of_numbers(words, values)
    if _DATE_PART.search(words) or _mostly(_TIME_OF_DAY, values) or _are_times(values):
        return "time"
    if _mostly(_URL, values):
        return "url"
    if words != "file" and told != "message" and _mostly(lambda text: _PATH(text) or _URL(text), values):
        return "path"
    if _mostly(lambda text: _WITH_UNIT(text) or _BARE(text), values) and not _A_LABEL.search(words):
        return "measure"
    if told == "message" or _are_sentences(values):
        return "message"
    if _one_each(words, values) and (_AN_ID.search(words) or _mostly(_TOKEN, values)):
        return "id"
    return "category"


@lru_cache(maxsize=4096)
def kind_by_name(name: str) -> Kind | None:
    """The kind that the name alone promises, among those that have a function."""
    words = _words(name)
    return next((kind for kind, spelling in _TOLD.items() if spelling.search(words)), None)


def named_as_measure(name: str) -> bool:
    """Whether the name says that the field is a size, a duration or the like."""
    return bool(_A_MEASURE.search(_words(name)))


def named_as_outcome(name: str) -> bool:
    """Whether the name says that the field tells how a record ended. `upstream` and `country_code` do not."""
    return bool(_AN_OUTCOME.search(_words(name)))


def takes_no_function(name: str) -> bool:
    """Whether the name alone shows that no function of the field would be of use."""
    words = _words(name)
    pointless = _AGENT.search(words) or words == "file" or words.endswith("version")
    return bool(_OF_ONE_RECORD.search(words) or (pointless and not kind_by_name(name)))


def derived(name: str, kind: Kind) -> list[tuple[str, Call]]:
    """The functions worth trying on a field, each under the name that `key=` and `where=` take."""
    if kind not in _FUNCTION:
        return []
    spelt = f"{_FUNCTION[kind]}({name})"
    try:
        call = parse_call(spelt)
    except SketchError:
        return []
    # A name with a comma or a lone parenthesis cannot be written as an argument.
    return [(spelt, call)] if call is not None and call.field == name else []


def _is_call(name: str) -> bool:
    try:
        return parse_call(name) is not None
    except SketchError:
        return False


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    """`http.clientIP` is "http client ip"."""
    apart = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", apart.lower()))


def _sampled(column: pa.Array) -> pa.Array:
    text = spans(column)
    rows = np.flatnonzero(text.present)
    if len(rows) > _SAMPLE:
        # Steps of the golden ratio fall in with no period that the values may have.
        rows = rows[np.unique((np.arange(_SAMPLE) * 0.6180339887 % 1 * len(rows)).astype(np.intp))]
    return take(from_spans(text.offsets, text.data), rows)


def _mostly(test: Callable[[str], object], values: Sequence[str]) -> bool:
    allowed = len(values) // 5
    for value in values:
        allowed -= not test(value)
        if allowed < 0:
            return False
    return True


def _are_times(values: Sequence[str]) -> bool:
    from beam_sketch.columns.times import looks_like_time

    return _mostly(looks_like_time, values[:: len(values) // 6 + 1])


def _one_each(words: str, values: Sequence[str]) -> bool:
    if _OF_MANY.search(words) or _A_LABEL.search(words):
        return False
    enough = 2 if words in ("id", "uuid", "guid") else _ENOUGH
    if words in ("uid", "fuid") and not _mostly(_BARE, values):  # Zeek's are those of a connection.
        return True
    return len(values) >= enough and len(set(values)) >= 0.97 * len(values)


def _are_sentences(values: Sequence[str]) -> bool:
    """Text of several words that varies, where a label of several words repeats."""
    wordy = [value for value in values if value.count(" ") >= 2 and not _PRODUCT(value)]
    if len(wordy) * 2 <= len(values):
        return False
    different = set(wordy)
    numbered = sum(bool(re.search(r"\d", value)) for value in different)
    long = sum(value.count(" ") >= 4 for value in different)
    varied = len(different) > min(len(wordy) // 2, 2 * _ENOUGH)
    return varied and max(numbered, long) * 2 > len(different)


def _of_numbers(words: str, values: Sequence[str]) -> Kind:
    an_id, different = _AN_ID.search(words), set(values)
    a_size = re.search("bytes|size|amount", words)
    if _DATE_PART.search(words) or (not an_id and not a_size and _are_times(values)):
        return "time"
    if an_id:
        return "id" if _one_each(words, values) else "category"
    if _A_LABEL.search(words):
        return "category"
    if _A_MEASURE.search(words):
        return "measure"
    if _OF_MANY.search(words) or all(map(_STATUS, different)):
        return "category"
    if not all(value.isdecimal() for value in different):
        precise = any(re.search(r"\.\d{3}", value) for value in different)
        return "measure" if precise or len(different) > _ENOUGH // 2 else "category"
    if len(values) >= _ENOUGH and all(int(one) < int(other) for one, other in pairwise(values)):
        return "id"
    if min(map(len, different)) >= 12:
        return "id" if _one_each(words, values) else "category"
    return "measure" if len(different) > 2 * _ENOUGH else "category"
