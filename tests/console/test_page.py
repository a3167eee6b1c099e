"""The console in Chromium, against real node and CPU processes."""

import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import ofdmloc
from console.driving import choose, download_rows, drop, plotted, run_curl, settled

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[1] / "data"
FRAME = DATA / "default-256qam-10db.npz"
MARKUP = '<img src=x onerror="throw 1"><b>\'$(echo x)'
NODE_CIRCLE_M = 5000 * 299_792_458 / 7.2e9


def test_the_first_view_tells_the_papers_result_and_then_rests(testbed, visit):
    page = visit(testbed.url)
    expect(page.locator("#progress")).to_have_text("40 trials across the scene", timeout=240_000)
    expect(page.locator("#headline")).to_contain_text(re.compile(r"mml_fast .* [4-7].* closer"))
    expect(page.locator("#chart .point")).to_have_count(14)

    rows = {(row["method"], row["transport"]): row for row in download_rows(page)}
    with open(DATA / "reference-rmse.csv") as file:
        reference = {(r["constellation_order"], r["snr_db"]): r for r in csv.DictReader(file)}
    for method, transport, payload in [("pilot", "phi", 6400), ("mml_fast", "raw", 36_864)]:
        row = rows[method, transport]
        assert float(row["rmse_m"]) == pytest.approx(float(reference["256", "10"][method]), rel=0.3)
        assert (row["trials"], int(row["payload_bytes_per_node"])) == ("40", payload)

    counted = page.locator("#table tr", has_text="sketch").locator("td").nth(4)
    page.locator("[name=whose]").select_option("all nodes")
    uplink = int(counted.text_content().replace(",", ""))
    page.locator("[name=what]").select_option("payload, both directions")
    expect(page.locator("#chart")).to_contain_text("Payload both ways, all nodes")
    local = ofdmloc.locate(ofdmloc.simulate(seed=9), "sketch")
    assert uplink == local.payload_bytes
    expect(counted).to_have_text(f"{local.payload_bytes + local.downlink_payload_bytes:,}")

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with page.expect_response("**/v1/nodes"):
        pass
    assert not [url for url in asked if not url.endswith("/v1/nodes")]


def test_trials_wait_while_the_tab_is_hidden(testbed, visit):
    page = settled(visit(testbed.url))
    set_hidden = """(value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(set_hidden, True)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.get_by_label("First seed").fill("7")
    page.wait_for_timeout(800)
    assert not asked
    with page.expect_request("**/v1/compare") as request:
        page.evaluate(set_hidden, False)
    assert request.value.post_data_json["seed"] == 7


def test_a_click_or_a_key_moves_the_transmitter_and_the_fixes_follow(testbed, visit):
    page = settled(visit(testbed.url))
    # Nodes 0 and 2 stand at 0 and 144 degrees: click midway between their markers.
    boxes = [page.locator("#wide .point").nth(node).bounding_box() for node in (0, 2)]
    x, y = np.mean([(b["x"] + b["width"] / 2, b["y"] + b["height"] / 2) for b in boxes], axis=0)
    midway = NODE_CIRCLE_M * (1 + np.exp(1j * np.radians(144))) / 2
    page.mouse.click(x, y)
    settled(page)
    clicked = plotted(page, "#wide", "transmitter")
    expect(page.locator("#progress")).to_contain_text("at one position")
    assert math.dist(clicked, (midway.real, midway.imag)) < 4
    assert math.dist(plotted(page, "#wide", "mml_fast"), clicked) < 0.5

    page.keyboard.press("ArrowDown")
    settled(page)
    assert math.dist(plotted(page, "#wide", "mml_fast"), np.subtract(clicked, (0, 10))) < 0.6


def test_the_settings_reach_the_request_and_the_curl_line_repeats_it(testbed, visit):
    page = settled(visit(testbed.url))
    expect(page.locator("[name=method]")).to_have_count(len(ofdmloc.methods()))
    expect(page.locator("[name=transport]")).to_have_count(len(ofdmloc.transports()))
    choose(page, "method", "sdd_centr", "mml_joint")
    page.get_by_label("Byte budget").check()
    page.get_by_label("Bytes per node").fill("900")
    page.get_by_label("SNR").fill("20")
    page.get_by_label("Constellation").select_option("16-QAM")
    page.get_by_label("Data symbols").fill("9")
    page.get_by_label("Multipath").select_option("Weak echoes")
    page.get_by_label("Transmitter x").fill("-50")
    page.get_by_label("Transmitter y").fill("40")
    settled(page)

    scenario = ofdmloc.Scenario(snr_db=20, constellation_order=16, data_symbols=9, rician_k_db=10)
    frame = ofdmloc.simulate(scenario, seed=9, ue_position_m=(-50, 40))
    fixes = run_curl(page)["fixes"]
    assert [fix["method"] for fix in fixes] == ["sdd_centr", "mml_joint"]
    for fix in fixes:
        alone = ofdmloc.locate(frame, fix["method"], max_bytes=900).position_m
        assert fix["position_m"] == pytest.approx(alone, abs=1e-3)
        assert plotted(page, "#wide", fix["method"]) == pytest.approx(alone, abs=1e-3)

    with page.expect_request("**/v1/fix") as request:
        page.get_by_label("Shading").select_option(index=1)
    assert request.value.post_data_json["method"] == "mml_joint"


def test_a_dropped_frame_is_located_and_its_name_stays_text(testbed, visit, tmp_path):
    name = f"={MARKUP},.npz"
    (tmp_path / name).write_bytes(FRAME.read_bytes())
    page = settled(visit(testbed.url))
    drop(page, name, FRAME.read_bytes())
    settled(page)

    expected = json.loads((DATA / "expected.json").read_text())[FRAME.stem]["position_m"][
        "mml_fast"
    ]
    assert plotted(page, "#wide", "mml_fast") == pytest.approx(expected, abs=1e-3)
    expect(page.locator("#file-name")).to_have_text(name)
    expect(page.locator("main img, main b")).to_have_count(0)
    assert {row["file"] for row in download_rows(page)} == {f"'{name}"}
    assert run_curl(page, tmp_path)["file"] == name

    page.get_by_role("button", name="Back to the testbed").click()
    expect(page.locator("#curl")).to_contain_text("/v1/compare")


def test_refusals_are_shown_in_words_and_their_markup_stays_text(testbed, visit):
    page = settled(visit(testbed.url, refusals=[422]))
    refusal = page.locator(".notice.refusal")
    page.get_by_label("Constellation").select_option("8-PSK")
    expect(page.locator(".notice.warning")).to_contain_text(re.compile("Left out.*fast.*mml_a"))
    page.get_by_label("Data symbols").fill("100000")
    expect(refusal).to_contain_text("past the limit")
    expect(page.locator("#chart")).to_be_hidden()
    page.get_by_label("Data symbols").fill("")
    expect(refusal).to_contain_text("Data symbols: ")

    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Locate a frame file").press("Enter")
    chooser.value.set_files({"name": MARKUP, "mimeType": "text/plain", "buffer": b"not a frame"})
    expect(refusal).to_contain_text(f"{MARKUP}: ")
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_lost_node_is_shown_and_so_is_its_return(testbed, visit):
    page = settled(visit(testbed.url))
    with testbed.without_node(2):
        expect(page.locator("#health")).to_have_text("4 of 5 nodes answer")
        expect(page.locator("#notices")).to_contain_text("Node 2 is missing")
        expect(page.locator("#wide")).to_contain_text("2 lost")
        expect(page.locator("#fixes")).to_contain_text("mml_fast")
    expect(page.locator("#health")).to_have_text("5 of 5 nodes answer")
    expect(page.locator("#notices")).not_to_contain_text("missing")


def test_it_asks_for_the_token_and_never_shows_it(start_testbed, visit):
    guarded = start_testbed(3, token="open-sesame")
    page = visit(guarded.url, refusals=[401, "net::ERR_"])
    for token, then_shown in [("wrong", "That token was refused"), ("open-sesame", "3 of 3")]:
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(then_shown)).to_be_visible()
    settled(page)
    assert "open-sesame" not in page.content()
    assert run_curl(page, OFDMLOC_TOKEN="open-sesame")["fixes"]

    guarded.cpu.stop()
    expect(page.locator("#health")).to_have_text("The CPU does not answer")


def test_it_fits_a_phone_in_the_dark(testbed, visit):
    page = settled(visit(testbed.url, width=390, scheme="dark"))
    page.get_by_text("Settings").click()
    expect(page.get_by_label("SNR")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    background = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", background))) < 64


def test_the_api_page_needs_no_internet(testbed, visit):
    expect(visit(testbed.url, "/docs").get_by_text("/v1/compare").first).to_be_visible()
