"""A report in headless Chromium."""

import base64
import re

from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

PAPERS_IN = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}


def until(browser, script):
    waiting = WebDriverWait(browser, 120, 0.05)
    return waiting.until(lambda _: browser.execute_script(f"return {script}"), script)


def show(browser, path, view="", width=1200):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get(f"file://{path}#{view}")
    until(browser, "document.body.classList.contains('ready')")


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def texts(browser, selector):
    return [each.text for each in browser.find_elements(By.CSS_SELECTOR, selector)]


def printed_pages(browser, paper):
    width, height = PAPERS_IN[paper]
    pdf = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
    return len(re.findall(rb"/Type /Page\b", base64.b64decode(pdf["data"])))
