"""An update of the page, from the keystroke to the last table and chart, beside `epiarc solve extended`.

Each update has the default settings but for a slightly different sensitivity, so no result is remembered.
It needs the extra `test` and Chromium. With --picture, it also remakes docs/page.png.
"""

import argparse
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, sync_playwright

EPIARC = [sys.executable, "-m", "epiarc.cli"]
TARGET = 2.0
UPDATED = """before => {
    const now = document.querySelector("#term_headline .lead")?.textContent;
    return now && now !== before && !document.querySelector(".working")
        && document.querySelector("#term_cadences .stressed")
        && [...document.images].every(image => image.complete);
}"""


def update_seconds(page: Page, sensitivity: str) -> float:
    before, started = page.inner_text("#term_headline .lead"), time.perf_counter()
    page.fill("#sensitivity", sensitivity)
    page.wait_for_function(UPDATED, arg=before)
    return time.perf_counter() - started


def command_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([*EPIARC, "solve", "extended"], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--picture", action="store_true")
    given = parser.parse_args()
    command_seconds()
    serve, started = [*EPIARC, "serve", "--port", "0", "--no-browser"], time.perf_counter()
    with (
        subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 760})
            page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            page.wait_for_function(UPDATED, arg="")
            first = time.perf_counter() - started
            if given.picture:
                page.screenshot(path=Path(__file__).parent.parent / "docs" / "page.png")
            pairs = [
                (update_seconds(page, f"80.{k + 1:02}%"), command_seconds()) for k in range(given.repeats)
            ]
        finally:
            server.terminate()
    updates, command = [update for update, _ in pairs], median(seconds for _, seconds in pairs)
    ratio = median(updates) / command
    print(f"epiarc solve extended: {command:.2f} s. Start to first plan: {first / command:.1f} times that.")
    print(f"An update: {ratio:.2f} times that (slowest {max(updates) / command:.2f}; target {TARGET:g}).")
    sys.exit("MISSED" if ratio > TARGET else 0)


if __name__ == "__main__":
    main()
