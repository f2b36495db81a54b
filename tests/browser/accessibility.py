"""Run axe on a whole page, and spare it work that repeats itself."""

from axe_playwright_python.base import AXE_SCRIPT

OPTIONS = {
    "resultTypes": ["violations"],
    "preload": False,  # or axe fetches the style sheets again, one from a wrong address
    "rules": {"region": {"enabled": False}},  # slow, and its faults are never serious
}
# A formula is hundreds of empty boxes that take their colour from the text, and only slow axe.
EMPTY_THE_FORMULAS = """() => {
  const formulas = [...document.querySelectorAll("mjx-math")];
  const boxes = formulas.map((formula) => formula.getBoundingClientRect());
  formulas.forEach((formula, at) => {
    formula.replaceChildren();
    formula.style.width = `${boxes[at].width}px`;
    formula.style.height = `${boxes[at].height}px`;
  });
}"""
# Code is thousands of words in a dozen colours. Axe need see each colour on each ground only once.
MERGE_REPEATED_TOKENS = """() => {
  const seen = new Set();
  for (const code of document.querySelectorAll(".highlight pre")) {
    const ground = [code, code.parentElement, code.closest(".cell_input, details, article")]
      .map((box) => getComputedStyle(box).backgroundColor);
    for (const token of code.querySelectorAll("span[class]")) {
      const kind = `${token.className} ${ground}`;
      if (seen.has(kind)) token.replaceWith(token.textContent);
      seen.add(kind);
    }
    code.normalize();
  }
}"""
# The theme makes a box that scrolls a tab stop only a moment after the layout has changed.
AWAIT_TAB_STOPS = """async () => {
  const isLate = (box) => box.checkVisibility()
    && (box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight);
  const boxes = () => [...document.querySelectorAll('article [tabindex="-1"]')];
  for (let turn = 0; turn < 50 && boxes().some(isLate); turn++) {
    await new Promise((done) => setTimeout(done, 100));
  }
}"""
# Axe takes most of its time to find what lies behind each piece of text. Text that looks like some
# that has been measured, and has passed, passes too. Any other outcome is not remembered.
MEASURE_EACH_LOOK_ONCE = """() => {
  const layers = [...document.querySelectorAll("*")].flatMap((box) => {
    const { backgroundColor, backgroundImage, opacity, mixBlendMode } = getComputedStyle(box);
    const paint = [backgroundColor, backgroundImage, opacity, mixBlendMode].join(" ");
    const isClear = paint === "rgba(0, 0, 0, 0) none 1 normal";
    return isClear ? [] : [{ box, paint, area: box.getBoundingClientRect() }];
  });
  const meet = (one, other) => one.left < other.right && other.left < one.right
    && one.top < other.bottom && other.top < one.bottom;
  const lookOf = (text) => {
    const { color, fontSize, fontWeight, textShadow } = getComputedStyle(text);
    const look = [color, fontSize, fontWeight, textShadow];
    const own = text.getBoundingClientRect();
    for (const { box, paint, area } of layers) {
      if (box.contains(text)) look.push("within", meet(area, own), paint);
      else if (meet(area, own) && !text.contains(box)) look.push("across", paint);
    }
    return look.join();
  };
  const passed = new Set();
  const check = axe._audit.checks["color-contrast"];
  window.measureContrast ??= check.evaluate;
  check.evaluate = function (text, ...rest) {
    const look = lookOf(text);
    if (passed.has(look)) return true;
    const record = this.data;
    let ratio;  // hidden text passes without one
    this.data = (found) => {
      ratio = found?.contrastRatio;
      record.call(this, found);
    };
    const passes = measureContrast.call(this, text, ...rest);
    if (passes && ratio) passed.add(look);
    return passes;
  };
}"""


def serious_faults(page):
    """List the faults. This leaves the page's formulas and code unfit for other checks."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT)
        page.evaluate(EMPTY_THE_FORMULAS)
        page.evaluate(MERGE_REPEATED_TOKENS)
    page.evaluate(AWAIT_TAB_STOPS)
    page.evaluate(MEASURE_EACH_LOOK_ONCE)
    found = page.evaluate("async (options) => (await axe.run(options)).violations", OPTIONS)
    return [
        f"{fault['id']}: {node['html'][:150]} {node['failureSummary']}"
        for fault in found
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"][:3]
    ]
