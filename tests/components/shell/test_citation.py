"""The page, CITATION.cff, pyproject.toml and LICENSE all name the same work."""

import re
import tomllib

from components.shell import citation, page
from tests.servers import ROOT


def field(name):
    (value,) = re.findall(rf"^[ -]*{name}: (.+)$", (ROOT / "CITATION.cff").read_text("utf-8"), re.MULTILINE)
    return value


def test_the_citation_file_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert field("version") == project["version"]
    assert field("license") == project["license"]
    assert field("abstract") == project["description"]


def test_the_authors_are_those_who_hold_the_copyright():
    assert f"Copyright (c) {citation.YEAR} {field('name')}\n" in (ROOT / "LICENSE").read_text("utf-8")


def test_the_page_gives_the_same_citation_as_the_file():
    shown = getattr(page.layout(), "data-citation")
    assert shown.startswith(f"{field('name')} ({citation.YEAR}). {field('title')}, version {field('version')}. ")
