"""The pages in a real browser. Run with `-m browser`."""

import json
import tempfile

import pytest

from beam_sketch.cli import main
from tests.views.browser import chromium

pytestmark = pytest.mark.browser

SCRIPT = "<script>document.title='ran'</script>"
HOSTILE = [SCRIPT, "</title></svg><img src=x onerror=alert(1)>", '"><a href="x">', "W" * 400, "\u202eevil"]
COMMANDS = {
    "summary": ["summary", "--memory", "128KiB"],
    "summary by group": ["summary", "--group", "status", "--weight", "size"],
    "timeline": ["timeline", "--key", "name", "--window", "2m"],
    "top": ["top", "--key", "name"],
}
# For each piece of text that is drawn: its size on the screen, its contrast by WCAG's formula, and whether it
# lies within the page or within a part that scrolls.
TEXTS = """
const luminance = colour => {
  const [r, g, b] = colour.match(/[\\d.]+/g).map(c => (c /= 255) <= .04045 ? c / 12.92 : ((c + .055) / 1.055) ** 2.4);
  return .2126 * r + .7152 * g + .0722 * b + .05;
};
const outwards = element => element ? [element, ...outwards(element.parentElement)] : [];
const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
while (walker.nextNode()) {
  const node = walker.currentNode, range = document.createRange();
  range.selectNode(node);
  const box = range.getBoundingClientRect(), styles = outwards(node.parentElement).map(e => getComputedStyle(e));
  if (!node.data.trim() || !box.width) continue;
  const paper = luminance(styles.map(s => s.backgroundColor).find(c => !c.startsWith("rgba")));
  const ink = luminance(styles[0].color), scale = node.parentElement.getScreenCTM?.().a ?? 1;
  texts.push({
    text: node.data,
    size: parseFloat(styles[0].fontSize) * scale,
    contrast: Math.max(ink / paper, paper / ink),
    reachable: (box.left >= 0 && box.right <= innerWidth) || styles.some(s => s.overflowX == "auto"),
  });
}
texts
"""


@pytest.fixture(scope="module")
def browser():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, chromium(profile) as browser:
        yield browser


@pytest.fixture(scope="module", params=COMMANDS)
def page(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with open(folder / "<b>.jsonl", "w") as log:
        for n in range(6000):
            record = {
                "time": f"2026-03-03T10:{n // 100:02}:00Z",
                "status": 500 if n % 9 == 0 else 200,
                "name": HOSTILE[n * n % 11 % 5] if n % 7 else HOSTILE[n % 5],
                "user": f"user-{n if n % 2 or n < 3000 else n % 6}",
                "size": 10**9 + n,
                SCRIPT * 2: "ab"[n % 3 > 0],
            }
            print(json.dumps(record), file=log)
    assert main([*COMMANDS[request.param], log.name, "--html", str(folder / "page.html")]) == 0
    return folder / "page.html"


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [375, 1280])
def test_a_page_fits_its_screen_and_can_be_read(browser, page, width, scheme):
    browser.open(page, width, scheme)
    assert browser.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [width, width]
    texts = browser.evaluate(TEXTS)
    assert len(texts) > 15
    assert [
        each for each in texts if each["size"] < 12 or each["contrast"] < 4.5 or not each["reachable"]
    ] == []
    cramped = "[...document.querySelectorAll('.cards .ranking')].filter(e => e.scrollWidth > e.clientWidth)"
    assert browser.evaluate(f"{cramped}.map(e => e.innerText)") == []


def test_hostile_keys_are_shown_and_do_nothing(browser, page):
    browser.open(page, 1280)
    shown = browser.evaluate("document.body.innerText")
    assert all(key in shown for key in HOSTILE[:3]) and "\\u202eevil" in shown
    assert browser.evaluate("document.querySelectorAll('script, img, a, [onerror]').length") == 0
    assert browser.evaluate("document.title") != "ran"
    requests = [each["params"] for each in browser.events if each["method"] == "Network.requestWillBeSent"]
    assert [each["request"]["url"] for each in requests] == [page.as_uri()]
