"""Headless Chromium, driven over its DevTools pipe: JSON messages, each ended by a NUL."""

import base64
import json
import subprocess

from harness.settings import PATIENCE_S
from harness.wait import wait_until

FLAGS = (
    "--headless",
    "--no-sandbox",  # its sandbox refuses to run as root
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)


class Browser:
    def __init__(self, profile):
        # It reads descriptor 3 and writes descriptor 4.
        redirect = 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._process = subprocess.Popen(
            ["sh", "-c", redirect, "sh", *FLAGS, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._unread = b""
        self._last_id = 0
        self._session = {}
        self._events = []
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Network"):
            self._call(f"{domain}.enable")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.stdin.close()  # which ends it
        try:
            self._process.wait(PATIENCE_S)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._process.stdout.read1()
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def _call(self, method, **params):
        self._last_id += 1
        request = {"id": self._last_id, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._last_id:
            self._events.append(message)
        assert "result" in message, message
        return message["result"]

    def _params_of(self, method):
        return [event["params"] for event in self._events if event["method"] == method]

    def open(self, url, width=1280, height=820, scale=1, scheme="dark"):
        """Returns once the live page is showing figures."""
        self._call("Page.navigate", url="about:blank")
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)
        feature = {"name": "prefers-color-scheme", "value": scheme}
        self._call("Emulation.setEmulatedMedia", features=[feature])
        self._events.clear()
        self._call("Page.navigate", url=url)
        wait_until(lambda: self.texts("#status") == ["live"], "the page is live")

    def evaluate(self, expression):
        reply = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        elements = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"Array.from({elements}, (element) => element.textContent)")

    def move_pointer(self, x, y):
        self._call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)

    def screenshot(self):
        return base64.b64decode(self._call("Page.captureScreenshot")["data"])

    def complaints(self):
        """Exceptions, failed loads and breaches of the content security policy, since open()."""
        return self._params_of("Runtime.exceptionThrown") + self._params_of("Log.entryAdded")

    def requested_urls(self):
        return {params["request"]["url"] for params in self._params_of("Network.requestWillBeSent")}
