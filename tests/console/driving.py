"""Steps that tests of the console share."""

import csv
import json
import shlex
import subprocess

from playwright.sync_api import expect

from testbeds import environment


def settled(page):
    """Wait until the page shows the first frame of its present settings."""
    expect(page.locator("#results")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#zoom image")).to_be_attached()
    return page


def choose(page, group, *names):
    page.locator(f"[name={group}]").first.wait_for(state="attached")
    for box in page.locator(f"[name={group}]:checked").element_handles():
        if box.get_attribute("value") not in names:
            box.uncheck()
    for name in names:
        page.locator(f"[name={group}][value={name}]").check()


def run_curl(page, folder=None, **variables):
    line = page.locator("#curl").text_content()
    # Options that Ubuntu 22.04's curl 7.81 has.
    assert {word for word in shlex.split(line) if word.startswith("-")} == {"-H", "--data-binary"}
    variables = environment(no_proxy="*", **variables)
    done = subprocess.run(
        line, shell=True, cwd=folder, env=variables, capture_output=True, check=True, timeout=60
    )
    return json.loads(done.stdout)


def download_rows(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    with open(download.value.path(), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def plotted(page, plot, name):
    """The first point of a trace."""
    script = "(plot, name) => plot.data.filter(t => t.name === name).flatMap(t => [t.x[0], t.y[0]])"
    return page.locator(plot).evaluate(script, name)


def drop(page, name, content):
    transfer = page.evaluate_handle(
        """([name, hex]) => {
            const bytes = Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16));
            const transfer = new DataTransfer();
            transfer.items.add(new File([bytes], name));
            return transfer;
        }""",
        [name, content.hex()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})
