"""A browser tab that records whatever goes wrong in it."""

from functools import cache

from bs4 import BeautifulSoup

import chapters

SITE = chapters.ROOT / "_build" / "html"
PAGES = [f"book/{path.stem}.html" for path in chapters.PAGES]
DESKTOP = {"viewport": {"width": 1400, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}

UNRENDERED_MATHEMATICS = r"""() => {
  const article = document.querySelector("article");
  const failed = [...article.querySelectorAll("mjx-merror, mjx-container [style*='color: red']")];
  const skipped = [...article.querySelectorAll(".math")]
    .filter((math) => !math.querySelector("mjx-container"));
  const prose = article.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container").forEach((e) => e.remove());
  const raw = prose.textContent.match(/\$|\\[a-zA-Z(\[]|\{(eval|eq|cite)/g) ?? [];
  return [...failed, ...skipped].map((node) => node.textContent).concat(raw);
}"""


@cache
def parsed(path):
    return BeautifulSoup((SITE / path).read_text("utf-8"), "html.parser")


class Reader:
    def __init__(self, browser, base, **options):
        self.base = base
        self.problems = []
        self.page = browser.new_context(**DESKTOP | options).new_page()
        self.page.on("pageerror", lambda error: self.problems.append(f"script error: {error}"))
        self.page.on("console", self._on_console)
        self.page.on("request", self._on_request)

    def _on_console(self, message):
        if message.type == "error":  # a missing file logs one too
            self.problems.append(f"console: {message.text} at {message.location['url']}")

    def _on_request(self, request):
        if not request.url.startswith((self.base, "blob:")):
            self.problems.append(f"outside request: {request.url}")

    def open(self, path):
        self.page.goto(self.base + path)
        self.page.evaluate("() => window.MathJax?.startup?.promise")
        return self.page

    def unfold(self):
        self.page.evaluate(
            """() => {
              document.querySelectorAll("article details").forEach((fold) => (fold.open = true));
              document.querySelectorAll(".toggle-hidden button").forEach((fold) => fold.click());
            }"""
        )
        self.settle()

    def settle(self):
        """Wait until the page has answered a resize or an unfolding, and its pictures are in."""
        self.page.evaluate(
            """async () => {
              for (const _ of "123") await new Promise(requestAnimationFrame);
              for (const image of document.querySelectorAll("article img")) {
                // Decoding fails if the narrow drawing takes the wide one's place meanwhile.
                await image.decode().catch(() => image.decode());
              }
            }"""
        )

    def unrendered_mathematics(self):
        return self.page.evaluate(UNRENDERED_MATHEMATICS)

    def equations_cut_off(self):
        return self.page.locator("div.math mjx-container").evaluate_all(
            """(equations) => equations
              .filter((box) => box.firstChild.offsetWidth > box.clientWidth + 1)
              .map((box) => box.textContent)"""
        )

    def sideways_overflow(self):
        return self.page.evaluate(
            "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"
        )
