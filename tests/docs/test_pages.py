"""The manual says what is true: its code runs and prints what it shows, and its links lead on."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from docs.site.refresh import with_outputs

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), ROOT / "deploy" / "README.md", *ROOT.glob("docs/*.md")]
TEXTS = {page: page.read_text("utf-8") for page in sorted(PAGES)}
NUMBER = re.compile(r"-?\d+(?:\.\d*)?")


def name_of(page):
    return str(page.relative_to(ROOT))


def assert_alike(found, shown):
    """Numbers may differ in their last digit and by a tenth, as they depend on the processor."""
    assert NUMBER.sub("0", found).split() == NUMBER.sub("0", shown).split(), "Run make outputs."
    for new, old in zip(NUMBER.findall(found), NUMBER.findall(shown), strict=True):
        digit = 10.0 ** -len(old.partition(".")[2])
        assert float(new) == pytest.approx(float(old), 0.1, 1.5 * digit), "Run make outputs."


def anchors(page):
    titles = re.findall(r"^#+ (.*)", TEXTS[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [p for p in TEXTS if "```python\n" in TEXTS[p]], ids=name_of)
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_alike(with_outputs(page), TEXTS[page])
    plt.close("all")


@pytest.mark.parametrize("page", TEXTS, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_and_the_site_list_every_page():
    pages = {page.stem for page in ROOT.glob("docs/*.md")} - {"index"}
    assert pages == set(re.findall(r"\(docs/([\w-]+)\.md\)", TEXTS[ROOT / "README.md"]))
    menus = (page.read_text("utf-8") for page in ROOT.glob("docs/site/*.md"))
    listed = re.findall(r"^\.\./([\w-]+)$", "".join(menus), re.MULTILINE)
    assert pages == {"getting-started", *listed}
