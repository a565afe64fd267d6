"""The live page, in a real browser."""

import shutil

import pytest

from harness.wait import wait_until
from monitoring.browser import Browser
from monitoring.conflicts import cause_rollbacks


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    with Browser(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


def test_it_follows_the_server_with_no_errors_and_no_outside_assets(browser, server, web, client):
    browser.open(web.url)
    assert browser.texts("#kept-share, #median-position") == ["\N{EN DASH}"] * 2
    assert not browser.evaluate("document.querySelector('#no-keys').hidden")

    cause_rollbacks(server, "hot", at_percent=75, rollbacks=3)
    totals = web.live()["totals"]
    wait_until(lambda: browser.texts("td.conflicts") == [str(totals["rollbacks"])], "it catches up")
    assert browser.texts("td.name") == ["hot"]
    assert browser.texts("#median-position") == ["75\N{EN DASH}80%"]
    assert browser.texts("#positions .bar") == [f"75\N{EN DASH}80%: {totals['rollbacks']}"]
    share = float(browser.texts("#kept-share")[0].rstrip("%"))
    assert share == pytest.approx(
        100 * totals["kept"] / (totals["kept"] + totals["redone"]), abs=0.11
    )

    drawn = "[...document.querySelectorAll('.line')].map((line) => line.getAttribute('d') != '')"
    wait_until(lambda: browser.evaluate(drawn) == [True] * 9, "every line is drawn")
    assert "NaN" not in browser.evaluate("document.body.innerHTML")
    assert browser.complaints() == []
    assert {url.startswith(web.url) for url in browser.requested_urls()} == {True}


def test_key_names_stay_text(browser, server, web):
    shown = {
        b"<img src=x onerror=alert(1)>": "<img src=x onerror=alert(1)>",
        b'</td></script>"&amp;': '</td></script>"&amp;',
        "größe:名前".encode(): "größe:名前",
        b"\xff\0\n": r"\xff\x00\x0a",
        rb"\xff": r"\\xff",
        "a\u202eb".encode(): r"a\xe2\x80\xaeb",
        b"": '""',
        ("x" + "é" * 100).encode(): "x" + "é" * 63 + "… (201 bytes)",
    }
    for name in shown:
        cause_rollbacks(server, name)
    browser.open(web.url, width=380)
    assert sorted(browser.texts("td.name")) == sorted(shown.values())
    assert browser.texts("td.name *") == []
    assert browser.evaluate("document.documentElement.scrollWidth") <= 380
    assert browser.complaints() == []


def test_the_pointer_picks_a_second_in_every_chart(browser, web):
    wait_until(lambda: len(web.live()["history"]) >= 2, "there is some history")
    browser.open(web.url)
    box = browser.evaluate("document.querySelector('svg').getBoundingClientRect().toJSON()")
    browser.move_pointer(box["right"] - 10, box["top"] + 50)
    wait_until(lambda: len(browser.texts(".cursor")) == 4, "each chart has a cursor")
    browser.move_pointer(0, 0)
    wait_until(lambda: browser.texts(".cursor") == [], "the cursors are gone")


def test_it_says_when_the_server_has_gone(browser, server, web):
    browser.open(web.url)
    server.stop()
    wait_until(lambda: browser.texts("#status") == ["no answer from the server"], "it notices")
