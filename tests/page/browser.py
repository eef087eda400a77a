"""A page in the real Chromium. A test fails if a script of the page has."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.tools import need_tool

PATIENCE = 300_000

expect.set_options(timeout=PATIENCE)


@pytest.fixture
def page():
    quiet = ["--disable-background-networking", "--disable-component-update"]
    path = need_tool("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(timezone_id="Asia/Tokyo")
        page.set_default_timeout(PATIENCE)
        errors, page.urls = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: page.urls.append(request.url))
        yield page
        browser.close()
    assert errors == []
