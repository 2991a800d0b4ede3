from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

import pytest

from tests.support import ROOT

from .pages import PAGES, anchors_of, links_of


def is_broken(page, link):
    parts = urlsplit(link)
    if parts.scheme:
        return False
    target = (PAGES[page].parent / unquote(parts.path)).resolve() if parts.path else PAGES[page]
    if not target.exists():
        return True
    return bool(parts.fragment) and unquote(parts.fragment) not in anchors_of(target.name)


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    assert [link for link in links_of(page) if is_broken(page, link)] == []


@pytest.mark.parametrize(
    "link", ["absent.md", "#absent", "limits.md#absent", "docs/reference/limits.md"]
)
def test_a_broken_link_is_seen(link):
    assert is_broken("running.md", link)


def test_the_index_leads_to_every_page():
    linked = {PurePosixPath(urlsplit(link).path).name for link in links_of("index.md")}
    assert PAGES.keys() - linked == {"README.md", "index.md"}


def test_no_two_pages_share_a_name():
    """These tests know a page by its name alone."""
    assert set(ROOT.glob("docs/**/*.md")) <= set(PAGES.values())
