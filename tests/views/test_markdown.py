import random
import re
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from beam_sketch.views.document import Bar, Column, Command, Figure, Panel, Paragraph, Table
from beam_sketch.views.markdown import markdown

HOSTILE = [
    *("a|b", "a\\|b", "|", "\\", "end\\", "`", "``x`", "` x `", "```", " lead", "trail ", " both ", "   "),
    *("<script>x</script>", "<!-- x", "&amp;", "&#64;all", "[a](http://x.test)", "![a](b)", "[^1]", "[x]: y"),
    *("http://x.test/a_b", "www.x.test", "x.test", "me@x.test", "@all", "#123", "o/r#1", "GH-7", ":tada:"),
    *("*a*", "**a**", "_a_", "__init__", "a_b_c", "~~a~~", "$x$", "# h", "h #", "> q", "- a", "+ a", "---"),
    *("1. a", "2) a", "7.", "===", "    code", "a  b", "\u00a0a\u00a0", "- [ ] a", "東京", "deadbeef"),
]
_RANDOM = random.Random(0)
MIXED = ["".join(_RANDOM.choices([*"`\\|*_ #@<>[]()!&;~-+.1a:", "www."], k=6)) for _ in range(1500)]
# What a site acts on in the rendered text, outside code.
LIVE = re.compile(r"@\w|#\d|GH-\d|://|www\.|\w\.test|:\w{3,}:|\$|deadbeef")


class Rendered(HTMLParser):
    """The text of each heading, paragraph, cell and fence, the tags, and the text that is not code."""

    def __init__(self, text):
        super().__init__()
        self.texts, self.tags, self.prose, self._open = [], set(), [], []
        self.feed(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag in ("h2", "h3", "p", "th", "td", "pre"):
            self.texts.append("")
        elif tag != "code":
            return
        self._open.append(tag)

    def handle_endtag(self, tag):
        if self._open[-1:] == [tag]:
            self._open.pop()

    def handle_data(self, data):
        if self._open:
            self.texts[-1] += data
            self.prose += [] if "code" in self._open else [data]


TABLE = {"table", "thead", "tbody", "tr", "th", "td"}
PLACES = {
    "key": (lambda text: Table([Column("k", [text], "key")]), TABLE),
    "note": (lambda text: Table([Column("k", [text], "note")]), TABLE),
    "title": (lambda text: Table([Column(text, [], "key")]), TABLE),
    "heading": (lambda text: Panel(text, []), {"h2"}),
    "paragraph": (Paragraph, {"p"}),
    "caution": (lambda text: Paragraph(text, "caution"), {"blockquote", "p"}),
    "command": (Command, {"pre"}),
    "figure": (lambda text: Figure("", [text]), {"pre"}),
}


@pytest.mark.parametrize("place", PLACES)
def test_any_text_is_rendered_as_itself(place):
    block, tags = PLACES[place]
    texts = HOSTILE + MIXED
    rendered = Rendered(markdown(map(block, texts)))
    shown = rendered.texts[1::2] if place in ("key", "note") else rendered.texts
    assert [text.removesuffix("\n") for text in shown] == texts
    assert rendered.tags - {"code"} <= tags
    assert not [text for text in rendered.prose if LIVE.search(text)]


def test_our_own_sentences_and_times_need_no_marks():
    text = "2026-03-03T00:00:00Z to 2026-03-04T00:00:00Z  key_1=eu: total -1,000.5 (95%); 40 to 60 certain."
    assert markdown([Paragraph(text)]) == text + "\n\n"


def test_a_table_has_its_keys_first_its_figures_to_the_right_and_only_essential_bars():
    columns = [Column("n", ["2", "1"], "count"), Column("key", ["a", "b"], "key")]
    table = Table(columns, [Bar(2), Bar(1)])
    assert markdown([table]) == "| key | n |\n| :-- | --: |\n| `a` | 2 |\n| `b` | 1 |\n\n"
    assert Rendered(markdown([table._replace(essential=True)])).texts[5::3] == ["█" * 24, "█" * 12]


def test_a_panel_in_a_panel_has_a_lower_heading():
    assert markdown([Panel("a", [Panel("b", [])])]) == "## a\n\n### b\n\n"
