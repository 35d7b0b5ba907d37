"""Chromium, and ways to use the map as a person does."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
_TO_PIXELS = """async ([x, y]) => {
    for (const _ of "123") await new Promise(requestAnimationFrame); // until the layout is still
    const at = new DOMPoint(x, y).matrixTransform(document.getElementById("land").getScreenCTM());
    return [at.x, at.y];
}"""

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium here")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@contextmanager
def visiting(browser, url, answer=None, **options):
    """A page that fails its test on a script's error, or a request to anywhere else.

    With ``answer``, that function replies to every request in place of a server.
    """
    with browser.new_context(viewport={"width": 1500, "height": 860}, **options) as context:
        page, errors, requests = context.new_page(), [], []
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda line: "Content Security" in line.text and errors.append(line))
        page.on("request", lambda request: requests.append(request.url))
        if answer:
            page.route("**/*", answer)
        page.goto(url)
        yield page
        assert errors == []
        assert all(each.startswith((url.partition("#")[0], "blob:")) for each in requests)


def click(page, atlas, *names):
    """On a node, between two, or on an area's name."""
    places = {switch["name"]: switch["at"] for switch in atlas["switches"]}
    places |= {
        n: region["label_at"] for n, region in zip(atlas["domains"], atlas["regions"], strict=False)
    }
    point = [sum(places[name][axis] for name in names) / len(names) for axis in (0, 1)]
    expect(page.locator("#land[transform]")).to_be_attached()
    page.mouse.click(*page.evaluate(_TO_PIXELS, point))


def shows(page, **texts):
    """Waits for elements, by id, to hold texts."""
    for name, text in texts.items():
        expect(page.locator(f"#{name.replace('_', '-')}")).to_contain_text(text)


def has_id(page, recovery_id, bits=None):
    expect(page.locator("#recovery-id")).to_have_text(str(recovery_id))
    if bits:
        expect(page.locator("#bits b")).to_have_text(list(bits))
