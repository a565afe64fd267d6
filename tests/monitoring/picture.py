"""Takes the manual's picture of the live page, under a real load. It needs idle cores.

usage: PYTHONPATH=tests python3 -m monitoring.picture docs/images/live.png
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness.server import Server, free_port
from harness.settings import BUILD_DIR
from harness.wait import wait_until
from monitoring.browser import Browser
from monitoring.web import Web

BROWSER_START_S = 8
SECONDS = 30
MIX = (
    "multi-conflict",
    "multi-long:clients=1:rate=30:keys=20000:zipf=0.7",
    "multi-short:clients=2:rate=300:keys=20000:zipf=0.7",
    "get:clients=2:rate=2000:pipeline=100",
)


def take_picture(directory):
    web = Web(free_port())
    with Browser(directory) as browser:
        # Chromium is busy for a while after it starts, which must not show in the charts.
        time.sleep(BROWSER_START_S)
        with Server.capr(directory, "--http-port", web.port) as server:
            load = [BUILD_DIR / "capr-load", "-p", server.port, "--duration", SECONDS + 3]
            with subprocess.Popen([*map(str, load), "-t", "+".join(MIX)]):
                time.sleep(SECONDS - 1)
                wait_until(lambda: len(web.live()["history"]) >= SECONDS, "the charts are full")
                browser.open(web.url, width=1280, height=812, scale=1.5)
                return browser.screenshot()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_bytes(take_picture(Path(scratch)))
