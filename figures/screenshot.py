"""Remake the picture of the web page. It needs Chromium, and the `test` extra."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("web-page.png")
WINDOW = {"width": 1280, "height": 736}


def make(picture=PICTURE):
    serve = [sys.executable, "-m", "pdcontrol", "serve", "--port=0", "--no-browser"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(viewport=WINDOW)
            tab.goto(re.search(r"http\S+", server.stdout.readline())[0])
            tab.wait_for_selector("[data-panel=solve]:not(.busy) .scatterlayer .trace", timeout=120_000)
            tab.screenshot(path=picture)
        finally:
            server.terminate()


if __name__ == "__main__":
    make()
