"""The explorers show the library's numbers, however the reader moves them."""

import numpy as np
import pytest
from playwright.sync_api import expect

import gmmf
from gmmf.book import designs
from reader import PHONE

GROUPED, PANEL = "book/03-gmmf.html", "book/07-dynamic-panel.html"


def assert_shows(page, design):
    """Compare every number in the explorer with a new simulation, to the digits shown."""
    sim = gmmf.simulate(design, reps=10_000, seed=0)
    summary = sim.summary()
    cells = page.locator(".gmmf-explorer [data-key]").evaluate_all(
        "(cells) => cells.map((cell) => [cell.dataset.key, cell.textContent])"
    )
    assert len(cells) > 15
    for key, text in cells:
        name, statistic, *label = key.split(".")
        if label:
            expected = sim.details.loc[int(label[0]), f"weight_{name}"]
        else:
            expected = summary.loc[name, statistic]
        half_digit = 0.5001 * 10.0 ** -len(text.split(".")[1])
        assert float(text.replace("−", "-")) == pytest.approx(expected, abs=half_digit), key


def first_group(var_v, mu2):
    design = designs.moderate()
    first = np.arange(10) == 0
    return design.replace(
        pi=np.where(first, np.sqrt(mu2 * var_v / 1000), design.pi),
        var_v=np.where(first, var_v, design.var_v),
        cov_uv=design.cov_uv * np.where(first, np.sqrt(var_v / design.var_v[0]), 1),
    )


def test_grouped_explorer_by_keyboard(new_reader, site):
    reader = new_reader(site)
    page = reader.open(GROUPED)
    assert_shows(page, designs.moderate())
    variance, strength = page.get_by_role("slider").all()
    variance.focus()
    for key in ("ArrowRight", "ArrowRight", "Tab", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    # The theme turns pages with the same keys.
    assert page.url == site + GROUPED
    expect(variance).to_have_attribute("aria-valuetext", "0.1")
    expect(strength).to_have_attribute("aria-valuetext", "100")
    assert_shows(page, first_group(0.1, 100))
    assert reader.problems == []


def test_panel_explorer_by_touch(new_reader, site):
    reader = new_reader(site, **PHONE)
    page = reader.open(PANEL)
    assert_shows(page, designs.panel(4.0))
    slider = page.get_by_role("slider")
    box = slider.bounding_box()
    assert box["height"] >= 24
    slider.tap(position={"x": box["width"] - 2, "y": box["height"] / 2})
    expect(slider).to_have_attribute("aria-valuetext", "6.1")
    assert_shows(page, designs.panel(6.1))
    explorer = page.locator(".gmmf-explorer")
    assert explorer.evaluate("(box) => box.scrollWidth <= box.clientWidth")
    assert reader.problems == []


def luminance(colour):
    channels = np.array(colour) / 255
    linear = np.where(channels < 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("path", [GROUPED, PANEL])
def test_explorer_is_readable_in_both_themes(new_reader, site, path, theme):
    page = new_reader(site, color_scheme=theme).open(path)
    colours = page.locator(".gmmf-explorer :is(b, th, td span)").evaluate_all(
        r"""(nodes) => nodes.map((node) => {
          const rgb = (colour) => colour.match(/[\d.]+/g).map(Number);
          const fill = (box) => rgb(getComputedStyle(box).backgroundColor);
          let behind = node;
          while (fill(behind)[3] < 1) behind = behind.parentElement;
          return [rgb(getComputedStyle(node).color), fill(behind)];
        })"""
    )
    assert colours
    for pair in colours:
        text, background = (luminance(colour[:3]) + 0.05 for colour in pair)
        assert (background > text) == (theme == "light")
        assert max(text / background, background / text) >= 4.5  # WCAG's AA level
