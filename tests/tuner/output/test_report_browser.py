"""The report in real Chromium, opened from a file with the network off."""

import base64
import io
import json
import os
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from selenium import webdriver

from tests.tuner.output.studies import SCRIPT, front_study

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
FIGURES = [
    "gains",
    "progress",
    "races",
    "importance",
    "effects",
    "parallel-coordinates",
    "fronts",
    "attainment-difference",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    folder = tmp_path_factory.mktemp("browser")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [
        *FLAGS.split(),
        f"--user-data-dir={folder / 'profile'}",
        *["--no-sandbox"] * as_root,
    ]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    address = front_study().report(folder / "report.html").as_uri()
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        chromium.execute_cdp_cmd("Network.enable", {})
        chromium.set_network_conditions(offline=True, latency=0, throughput=-1)
        chromium.get(address)
        yield chromium


def resize(browser, width):
    size = {"width": width, "height": 1400, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def test_it_asks_for_nothing_and_the_console_stays_empty(browser):
    assert browser.execute_script("return navigator.onLine") is False
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {
        event["params"]["request"]["url"].partition(":")[0]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
        and event["params"]["documentURL"] == browser.current_url
    }
    assert asked - {"data"} == {"file"}
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("name", FIGURES)
def test_the_plot_is_drawn_in_colour(browser, name):
    resize(browser, 1000)
    plot = browser.find_element("css selector", f"#figure-{name} svg")
    area = {"captureBeyondViewport": True, "clip": {**plot.rect, "scale": 1}}
    shot = browser.execute_cdp_cmd("Page.captureScreenshot", area)["data"]
    pixels = imread(io.BytesIO(base64.b64decode(shot)))[..., :3]
    assert min(pixels.shape[:2]) > 200
    assert (np.ptp(pixels, axis=2) > 0.2).sum() > 200


def test_a_parameter_named_script_is_shown_as_text(browser):
    assert browser.find_elements("css selector", "main script, img, b, i") == []
    assert SCRIPT in browser.find_element("css selector", "#verdict table").text
    labels = browser.find_elements("css selector", "#figure-importance text")
    assert SCRIPT in [label.text for label in labels]


@pytest.mark.parametrize("width", [360, 1400])
def test_nothing_sticks_out_of_the_window(browser, width):
    resize(browser, width)
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width


def test_a_click_sorts_a_table_by_number_and_a_third_restores_it(browser):
    resize(browser, 1000)
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    table = browser.find_element("css selector", "#races table")
    given = ["1,200", "–", "95", "−3.5%", "failed", "1e+06", "7 (the default)"]
    read = "return [...arguments[0].tBodies[0].rows].map(row => row.cells[1].textContent)"
    browser.execute_script(
        "[...arguments[0].tBodies[0].rows].forEach("
        "(row, k) => row.cells[1].textContent = arguments[1][k] ?? '–')",
        table,
        given,
    )
    before, orders = browser.execute_script(read, table), []
    for _ in range(3):
        table.find_elements("css selector", "th button")[1].click()
        orders.append(browser.execute_script(read, table))
    numbers = ["−3.5%", "7 (the default)", "95", "1,200", "1e+06"]
    assert orders[0][:7] == [*numbers, "failed", "–"]
    assert orders[1][:7] == [*reversed(numbers), "failed", "–"]
    assert orders[2] == before


def test_each_dot_of_the_progress_plot_names_a_configuration_under_the_pointer(browser):
    resize(browser, 1000)
    titles = browser.execute_script("""
        const figure = document.querySelector("#figure-progress");
        figure.scrollIntoView();
        const dots = [...figure.querySelectorAll("g[clip-path] use[style*='opacity: 0.5']")];
        return dots.map(dot => {
            const box = dot.getBoundingClientRect();
            const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
            return top.matches(".named circle") ? top.textContent : "";
        });
    """)
    history = front_study()._history
    assert len(titles) > 20
    for title in titles:
        config = history.config(int(title.split()[1].rstrip(",")))
        assert f"\n{SCRIPT} = {config[SCRIPT]:.4g}\n" in title


def test_a_printout_has_no_sorting_marks(browser):
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = browser.execute_script(
        "return [getComputedStyle(document.querySelector('th button'), '::after').display,"
        "getComputedStyle(document.querySelector('.named')).display]"
    )
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == ["none", "none"]
