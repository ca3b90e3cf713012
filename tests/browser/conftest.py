import os
import shutil
import warnings

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.visitor import Visitor
from tests.servers import serving

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        notice = "THE BROWSER TESTS DID NOT RUN: install Chromium, or set CHROMIUM to its path."
        if os.environ.get("CI"):
            pytest.fail(notice)
        warnings.warn(notice, stacklevel=1)
        pytest.skip(notice)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture(scope="session")
def server(browser):
    with serving() as process:
        yield process


@pytest.fixture
def visitor(browser, server):
    """A fresh page. The test fails if it logs an error, or asks another host for anything."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        visitor = Visitor(context.new_page(), server.url)
        yield visitor
        assert visitor.errors == []
        assert [url for url in visitor.requests if not url.startswith((visitor.url, "data:", "blob:"))] == []
