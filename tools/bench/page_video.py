"""What a page shows over a weak link, as H.264 and as JPEG.

It needs Chromium, and all that the link of `tools.bench.link` needs.
"""

import json
import os
import shutil
import subprocess
import sys

from tools.bench.common import print_table
from tools.bench.processes import running
from tools.hosts import TwoHosts

TOKEN = "for-the-benchmark"

_PAGE = """
import json, sys, time
from playwright.sync_api import sync_playwright
WATCH = '''() => new Promise((resolve) => {
  const tile = document.querySelector(".tile"), seen = [];
  const note = () => seen.push(Number(tile.dataset.index));
  new MutationObserver(note).observe(tile, { attributeFilter: ["data-index"] });
  setTimeout(() => resolve([tile.dataset.form, seen]), 8000);
})'''
time.sleep(3)  # for the server to start
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=sys.argv[1]).new_page()
    for choice in ("on", "off"):
        page.goto(sys.argv[2])  # which trades the token for a cookie
        page.goto(f"{page.url}?video={choice}")
        page.wait_for_selector(".tile[data-index]", timeout=120_000)
        time.sleep(3)
        print(json.dumps(page.evaluate(WATCH)))
"""


def main() -> None:
    address = f"{TwoHosts.DRONE_ADDRESS}:8080"
    run = ["-m", "streamer", "run", "demo", "--enhancer", "none", "--fps", "30", "--view"]
    run += ["--http", address, "--token", TOKEN]
    with TwoHosts() as hosts, running([*hosts.on_drone, sys.executable, *run]):
        hosts.delay(50)
        hosts.limit(2)
        page = [_PAGE, shutil.which("chromium") or "chromium", f"http://{address}/?token={TOKEN}"]
        lines = subprocess.check_output([*hosts.on_ground, sys.executable, "-c", *page])
    rows = [
        [form, len(seen) / 8, 100 * len(seen) / (seen[-1] - seen[0] + 1)]
        for form, seen in map(json.loads, lines.splitlines())
    ]
    title = f"2 Mbit/s with 50 ms each way, at a load of {os.getloadavg()[0]:.1f}"
    print_table(["Form", "Frames shown a second", "Of those captured, %"], rows, title)


if __name__ == "__main__":
    main()
