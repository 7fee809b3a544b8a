"""How long the web page takes to follow a slider, in Chromium."""

import re
import shutil
import statistics
import subprocess
import sys

from timing import table, timed

# Done in the page, since the driver looks at it only every so often.
_MOVE_AND_WAIT = """async (slider) => {
  const panel = document.querySelector("[data-panel=solve]");
  const shown = () => panel.querySelector(".command").textContent;
  const before = shown();
  slider.stepUp();
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  do await new Promise(requestAnimationFrame);
  while (shown() === before || panel.matches(".busy, .stale"));
}"""


def sliders(options):
    """From a step of the kill rate's slider to the new headline, table and paths of `napa`."""
    if not (chromium := shutil.which("chromium")):
        print("\nThe page is not timed, since there is no Chromium.")
        return
    from playwright.sync_api import sync_playwright

    serve = [sys.executable, "-m", "pdcontrol", "serve", "--port=0", "--no-browser"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            tab = driver.chromium.launch(executable_path=chromium).new_page()
            tab.goto(re.search(r"http\S+", server.stdout.readline())[0])
            tab.wait_for_selector("[data-panel=solve]:not(.busy) .command", timeout=120_000)
            slider = tab.get_by_label("Kill rate (a year), slider")
            seconds = [timed(lambda: slider.evaluate(_MOVE_AND_WAIT))[0] for _ in range(2 if options.quick else 20)]
        finally:
            server.terminate()
    row = [len(seconds), f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"]
    table("The page", ["Steps of a slider", "Median seconds", "Slowest"], [row])
