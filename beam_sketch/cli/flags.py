"""Every command and flag, with its help."""

from __future__ import annotations

from typing import NamedTuple

DEFAULT_K = 10
DEFAULT_MEMORY, DEFAULT_REVERSIBLE_MEMORY = "4MiB", "1MiB"


class Flag(NamedTuple):
    """A flag. `value` names what it takes, and is empty for a switch; `bounds` makes that an integer."""

    name: str
    value: str
    help: str
    bounds: tuple[int, int] | None = None
    repeats: bool = False
    short: str = ""
    choices: tuple[str, ...] = ()

    @property
    def attribute(self) -> str:
        """Its name among the parsed arguments."""
        return self.name.lstrip("-").replace("-", "_")


class Command(NamedTuple):
    """A command, which takes from `least` to `most` operands, and its flags under headings."""

    operands: str
    least: int
    most: int | None
    help: str
    example: str
    flags: dict[str, tuple[Flag, ...]]


_FORMAT = Flag(
    "--format", "NAME", "the format, where that detected is wrong; or one pasted from nginx or Apache"
)
_DELIMITER = Flag("--delimiter", "C", "the character between columns")
_EXACT = Flag("--exact", "", "read the files again to count the leaders exactly")
_INTERVALS = Flag(
    "--intervals",
    "KIND",
    "certain (the default), or probable: narrower, and right 95% of the time",
    choices=("certain", "probable"),
)
_REVERSIBLE = Flag(
    "--reversible",
    "",
    f"a sketch whose differences spell their own names ({DEFAULT_REVERSIBLE_MEMORY} by default)",
)
_JSON = Flag("--json", "", "print one JSON object for each answer")
_K = Flag("-k", "N", f"how many keys to show (default {DEFAULT_K})", (1, 2**63 - 1))
_OUTPUT = Flag("--output", "X", "the file to write, or - for standard output", short="-o")
_DATASKETCHES = Flag("--datasketches", "", "write Apache DataSketches' frequent-items format")

READING = (
    Flag(
        "--key",
        "F[,F]",
        "the fields, or functions such as route(path), to count (default: the line)",
        repeats=True,
    ),
    Flag("--field", "N", "count column N, from 1", repeats=True),
    Flag("--regex", "RE", "count the groups of a regular expression"),
    Flag("--weight", "F", "add up this field instead of counting records"),
    Flag("--where", "EXPR", "keep records such as 'status>=500'; repeat it for more", repeats=True),
    _FORMAT,
    _DELIMITER,
)
TIMING = (
    Flag("--window", "10m", "answer for each window of the records' own time"),
    Flag("--since", "T", "count from this date, or from this long ago, such as 6h"),
    Flag("--until", "T", "count only what came before this date or age"),
    Flag("--time", "F", "the field that holds the time"),
    Flag("--timezone", "Z", "the zone of times that have none (default UTC)"),
    Flag("--year", "N", "the year of times that have none", (1, 9999)),
)
_GROUP = Flag("--group", "F[,F]", "answer for each value of these fields", repeats=True)
_MAY_DIFFER = Flag("--may-differ", "A[,A]", "compare sketches that differ in key, regex, weight or where")
_SUCCESSION = (
    Flag("--first-window", "", "with one input, rank its first window too, where every key is new"),
    Flag("--no-silent-windows", "", "with one input, leave out a window that has no records"),
)
RANGE = tuple(flag for flag in TIMING if flag.name in ("--window", "--since", "--until", "--timezone"))
_HALF_LIFE = Flag("--half-life", "6h", "in a store, a window this much older than the newest counts half")
_LATENESS = Flag("--lateness", "60s", "how long a pipe's window stays open after its end (default 60s)")
RUNNING = (
    Flag("--memory", "4MiB", f"the size of each sketch (default {DEFAULT_MEMORY})"),
    Flag("--seed", "N", "the hash seed (default 0)", (0, 2**32 - 1)),
    Flag("--threads", "N", "threads that count files (default: one a core, up to 8)", (1, 256)),
    Flag("--runner", "NAME", "run on this Beam runner; Beam's own options may follow"),
)
_SHOWING = (
    _JSON,
    Flag("--csv", "", "print CSV"),
    Flag("--markdown", "", "print Markdown, to paste into a report"),
    Flag("--html", "FILE", "also write a page with a chart"),
)
_DISTINCT = Flag("--distinct", "F[,F]", "rank keys by how many different values of F they have", repeats=True)
_PREFIXES = Flag("--prefixes", "", "count the subnets, folders or domains that the keys lie in")
_SHARE = Flag("--share", "1%", "the least share of the total for a prefix to be listed (default 1%)")
_AT = Flag("--at", "T", "compare what came from this date or age on with what came before")
_FOCUS = Flag(
    "--focus", "EXPR", "the records to explain, such as 'status=5xx'; repeat it for more", repeats=True
)
_FIELDS = Flag("--fields", "F[,F]", "look only at these fields or functions (default: all)", repeats=True)
_RECORDS = (_FIELDS, *(flag for flag in READING if flag.name not in ("--key", "--field")), _GROUP)
_COUNTING = {"what to count": READING, "time": TIMING, "running": RUNNING}
_RANKING = {**_COUNTING, "what to count": (*READING, _GROUP)}

COMMANDS = {
    "summary": Command(
        "FILE...",
        1,
        None,
        "each field's leaders and distinct count, and the volume over time",
        "summary access.log --html report.html",
        {
            **_COUNTING,
            "what to count": _RECORDS,
            "the answer": (_K._replace(help="how many leaders to show for each field"), *_SHOWING),
        },
    ),
    "explain": Command(
        "FILE...",
        1,
        None,
        "the values that set some records apart: from the rest, from another log, or from before a time",
        "explain access.log --focus status=5xx",
        {
            "what to explain": (
                _FOCUS,
                Flag("--baseline", "OTHER", "compare with this log, pattern or sketch", repeats=True),
                _AT,
            ),
            **_COUNTING,
            "what to count": _RECORDS,
            "the answer": (_K._replace(help="the most causes to list (default 5)"), *_SHOWING),
        },
    ),
    "timeline": Command(
        "FILE...",
        1,
        None,
        "the count in every window; with --key, that of each leader",
        "timeline access.log --window 5m --key status",
        {
            **_RANKING,
            "the answer": (_K._replace(help="with --key, how many leaders to follow"), *_SHOWING),
        },
    ),
    "top": Command(
        "FILE...",
        1,
        None,
        "the heaviest keys of logs, patterns, folders, standard input (-), sketches or stores",
        "top access.log --key path --where 'status>=500'",
        {
            **_RANKING,
            "what to count": (*READING, _GROUP, _DISTINCT, _PREFIXES),
            "time": (*TIMING, _LATENESS, _HALF_LIFE),
            "the answer": (_K, _SHARE, _EXACT, _INTERVALS, *_SHOWING),
        },
    ),
    "diff": Command(
        "BEFORE AFTER",
        1,
        2,  # With --at there may be any number, which are all one input.
        "the keys that changed most: between two inputs, or within one by --at or --window",
        "diff monday.log tuesday.log --key ip",
        {
            **_RANKING,
            "time": (*TIMING, _AT, *_SUCCESSION, _LATENESS, _HALF_LIFE),
            "running": (*RUNNING, _REVERSIBLE),
            "the answer": (
                _K,
                Flag(
                    "--rank",
                    "BY",
                    "change (the default), or share: by surprise, allowing for the totals",
                    choices=("change", "share"),
                ),
                Flag("--only", "KIND", "list only the keys that are new, or gone", choices=("new", "gone")),
                _EXACT,
                _INTERVALS,
                _MAY_DIFFER,
                *_SHOWING,
            ),
        },
    ),
    "unmatched": Command(
        "LEFT RIGHT",
        2,
        2,
        "every key whose counts differ; count is LEFT minus RIGHT",
        "unmatched started.log finished.log --key request_id",
        {
            **_RANKING,
            "the answer": (
                _K._replace(help="accepted, but every key is listed"),
                _EXACT._replace(help="accepted; the answer is always exact"),
                _MAY_DIFFER,
                *_SHOWING,
            ),
        },
    ),
    "build": Command(
        "FILE... -o X",
        1,
        None,
        "store a sketch of logs; with --window, X is a store of them",
        "build monday/ --key ip -o monday.sketch",
        {
            **_COUNTING,
            "a sketch for another question": (
                _DISTINCT._replace(help="a sketch for top, of how many values of F each key has"),
                _PREFIXES._replace(help="a sketch for top, of subnets, folders or domains"),
                Flag("--summary", "", "a sketch for summary"),
                Flag("--explain", "", "a sketch for explain"),
                _FOCUS._replace(help="with --explain, the records to explain, such as 'status=5xx'"),
                _FIELDS._replace(help="with --summary or --explain, keep only these fields (default: all)"),
            ),
            "the result": (
                _OUTPUT,
                Flag("--append", "", "add to the store X; a log that it has seen counts once"),
                Flag(
                    "--writer", "NAME", "with --append, tell these logs from others with the very same text"
                ),
                Flag("--sparse", "", "a sketch for unmatched"),
                _REVERSIBLE,
                _DATASKETCHES,
            ),
        },
    ),
    "merge": Command(
        "X... -o Y",
        1,
        None,
        "add stored sketches together",
        "merge 'days/*.sketch' -o week.sketch",
        {"time, for a store": RANGE[1:], "the result": (_OUTPUT._replace(value="Y"), _DATASKETCHES)},
    ),
    "query": Command(
        "X KEY...",
        2,
        None,
        "the counts of given keys in a stored sketch or a store",
        "query week.sketch 192.0.2.1 192.0.2.2",
        {"time, for a store": (*RANGE, _HALF_LIFE), "the answer": (_INTERVALS, *_SHOWING)},
    ),
    "inspect": Command(
        "FILE",
        1,
        None,
        "a log's format, fields and sample values, or a sketch's size and error",
        "inspect access.log",
        {
            "reading": (_FORMAT, _DELIMITER),
            "the answer": (_JSON._replace(help="print one JSON object for each file"),),
        },
    ),
}
