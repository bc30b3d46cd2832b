"""The report in a real browser."""

import os
import shutil

import pytest

import seirsweep

pytestmark = pytest.mark.browser


@pytest.fixture
def browser(tmp_path):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    for flag in ["headless", "no-first-run", *(f"disable-{name}" for name in quiet)]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_argument("--window-size=1200,1400")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver
        assert driver.get_log("browser") == []


def open_alone(browser, result, tmp_path):
    """Away from its folder, to show that the page needs nothing else."""
    seirsweep.write_report(result, "report").rename(tmp_path / "alone.html")
    browser.get((tmp_path / "alone.html").as_uri())


def test_the_page_stands_alone(browser, cocoa, tmp_path):
    open_alone(browser, cocoa, tmp_path)
    widths = browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4
    assert min(widths) > 500
    assert len(browser.find_elements("css selector", "td.yes, td.no")) == 14
    assert browser.execute_script("return document.body.scrollWidth <= innerWidth")
