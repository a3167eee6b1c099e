"""Fixtures that drive the system's Chromium, and that fail a test whose page misbehaves."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_ARGUMENTS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Chromium itself logs every request that fails, even one that the page handles.
_FAILED = "Failed to load resource: "


@pytest.fixture(scope="module")
def tab():
    """Tests share it, because a new one takes three times as long to load the console."""
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("Chromium is not installed.")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_ARGUMENTS)
        page = browser.new_page()
        page.set_default_timeout(60_000)
        yield page


@pytest.fixture
def visit(tab):
    """Opens a page. A console error, or a request to another host, then fails the test.

    `refusals` lists the HTTP statuses, or Chromium's network errors, that the test provokes.
    """
    faults, own, provoked = [], ["data:"], []

    def check_message(message):
        text = message.text
        expected = text.startswith(_FAILED) and any(str(one) in text for one in provoked)
        if message.type == "error" and not expected:
            faults.append(text)

    def check_request(request):
        if not request.url.startswith(tuple(own)):
            faults.append(f"Request to {request.url}")

    def open_page(url, path="/", refusals=(), width=1440, scheme="light"):
        own.extend([f"{url}/", f"blob:{url}/"])
        provoked.extend(refusals)
        tab.set_viewport_size({"width": width, "height": 1000})
        tab.emulate_media(color_scheme=scheme)
        tab.goto(url + path)
        return tab

    listeners = {
        "console": check_message,
        "request": check_request,
        "pageerror": lambda error: faults.append(error.stack),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.goto("about:blank")
    assert not faults, faults
