"""Every page of the built site, as a reader meets it."""

from functools import cache
from urllib.parse import unquote, urldefrag, urljoin

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from reader import PAGES, PHONE, SITE


@cache
def parsed(path):
    return BeautifulSoup((SITE / path).read_text("utf-8"), "html.parser")


@pytest.mark.parametrize("path", PAGES)
def test_page_renders_on_a_desktop_and_a_phone(new_reader, site, path):
    reader = new_reader(site)
    page = reader.open(path)
    reader.unfold()
    assert reader.unrendered_mathematics() == []
    page.set_viewport_size(PHONE["viewport"])
    assert reader.equations_cut_off() == []
    assert reader.sideways_overflow() == 0
    assert reader.problems == []


def test_the_page_checks_can_fail(new_reader, site):
    reader = new_reader(site, **PHONE)
    page = reader.open("book/notation.html")
    page.evaluate(
        r"""async () => {
          const article = document.querySelector("article");
          article.insertAdjacentHTML("beforeend", '<p class="math">\\(\\nosuchmacro\\)</p>');
          const long = "x".repeat(90);
          article.insertAdjacentHTML("beforeend", `<div class="math">\\[${long}\\]</div>`);
          await MathJax.typesetPromise();
          article.insertAdjacentHTML("beforeend", "<p>$x</p>");
          document.body.insertAdjacentHTML("beforeend", '<p style="width: 500px">wide</p>');
          await fetch("/beyond-the-sub-path").catch(() => {});
          await fetch("missing.css");
          await new Promise((done) => setTimeout(() => { done(); throw new Error("planted"); }));
        }"""
    )
    assert len(reader.unrendered_mathematics()) == 2
    assert len(reader.equations_cut_off()) == 1
    assert reader.sideways_overflow() > 0
    for kind in ("outside request", "404", "script error: planted"):
        assert any(kind in problem for problem in reader.problems)


@pytest.mark.parametrize("path", PAGES)
def test_internal_links_lead_somewhere(path):
    links = [a["href"] for a in parsed(path).select("a[href]") if "://" not in a["href"]]
    assert links
    for link in links:
        target, anchor = urldefrag(urljoin(path, link))
        assert not link.startswith("/"), link
        assert (SITE / target).is_file(), link
        assert not anchor or parsed(target).find(id=unquote(anchor)), link


@pytest.mark.parametrize("path", PAGES)
def test_figures_have_captions_and_solutions_start_folded(path):
    article = parsed(path).article
    for image in article.select("img"):
        assert " " in image["alt"]  # the default is the file's name
        assert image.find_parent("figure").figcaption.text.strip()
    assert len(article.select(".solution.dropdown")) == len(article.select(".exercise"))


def test_the_root_leads_to_the_landing_page(new_reader, site):
    page = new_reader(site).page
    page.goto(site)
    expect(page).to_have_url(site + "book/index.html")


def test_the_menu_opens_on_a_phone(new_reader, site):
    page = new_reader(site, **PHONE).open("book/index.html")
    page.locator("button.primary-toggle:visible").tap()
    page.get_by_role("link", name="11. Your own data").tap(timeout=5000)
    expect(page).to_have_url(site + "book/11-your-data.html")


def test_search_finds_gmmf(new_reader, site):
    reader = new_reader(site)
    page = reader.open("book/index.html")
    page.locator(".search-button-field:visible").first.click()
    page.keyboard.type("GMMf")
    page.keyboard.press("Enter")
    page.wait_for_url("**/search.html?q=GMMf")
    page.locator("#search-results a", has_text="GMMf: weight by information").first.click()
    expect(page.locator("article h1")).to_contain_text("GMMf: weight by information")
    assert reader.problems == []
