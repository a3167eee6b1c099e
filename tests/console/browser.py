"""Fixtures that drive the system's Chromium, and that fail a test whose page misbehaves."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Chromium itself logs every request that fails, even one that the page handles.
_FAILED = "Failed to load resource: "


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("Chromium is not installed.")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*_OFFLINE, "--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens a page. A console error, or a request to another host, then fails the test.

    `refusals` lists the HTTP statuses, or Chromium's network errors, that the test provokes.
    """
    contexts, faults = [], []

    def open_page(url, path="/", refusals=(), **options):
        context = browser.new_context(**{"viewport": {"width": 1440, "height": 1000}} | options)
        contexts.append(context)
        page = context.new_page()

        def check_message(message):
            text = message.text
            provoked = text.startswith(_FAILED) and any(str(one) in text for one in refusals)
            if message.type == "error" and not provoked:
                faults.append(text)

        def check_request(request):
            if not request.url.startswith((f"{url}/", f"blob:{url}/", "data:")):
                faults.append(f"Request to {request.url}")

        page.on("console", check_message)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", check_request)
        page.goto(url + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults, faults
