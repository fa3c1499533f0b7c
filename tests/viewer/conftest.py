"""Headless Chromium. Without one its tests are skipped, unless SHUTTLEC_REQUIRE_BROWSER is set."""

import os
import shutil
from importlib.util import find_spec

import pytest


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not path or not find_spec("playwright"):
        give_up = pytest.fail if os.environ.get("SHUTTLEC_REQUIRE_BROWSER") else pytest.skip
        give_up("the viewer's tests need playwright, and chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


class Tab:
    """A page that remembers every console message, script error, dialog and request."""

    def __init__(self, page):
        self.page, self.noise = page, []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: self.noise.append(message.text))
        page.on("pageerror", lambda error: self.noise.append(error.stack))
        page.on("dialog", lambda dialog: (self.noise.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda to: to.is_navigation_request() or self.noise.append(to.url))

    def open(self, path):
        self.page.goto(path.as_uri())
        return self

    def ask(self, script, argument=None):
        """The script's value, once the page has drawn what was asked of it before."""
        wait = "await new Promise(requestAnimationFrame)"
        return self.page.evaluate(f"async (given) => {{ {wait}; {script} }}", argument)

    def text(self, selector):
        return self.ask("return document.querySelector(given).textContent", selector)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def until(self, condition):
        wait = "await new Promise(requestAnimationFrame)"
        assert self.ask(
            f"for (let i = 0; i < 3000 && !({condition}); i++) {wait}; return {condition}"
        )

    @property
    def where(self):
        """The step's number, and the pass of each loop around it."""
        number, passes = self.ask(
            "return [player.now.number, player.now.loops.map((loop) => String(loop.pass))]"
        )
        return number, [*map(int, passes)]

    def colour_at(self, x, y):
        """The name of the colour that covers a point of the device, over its backdrop."""
        return self.ask(
            """const [x, y] = player.stage.onScreen(...folded(...given));
            const probe = new OffscreenCanvas(1, 1).getContext("2d");
            probe.drawImage(byId("front"), -Math.floor(x), -Math.floor(y));
            const pixel = probe.getImageData(0, 0, 1, 1).data;
            const hex = [...pixel].map((part) => part.toString(16).padStart(2, "0")).join("");
            return Object.keys(colours).find((name) => `${colours[name]}ff` === `#${hex}`)""",
            [x, y],
        )


@pytest.fixture(scope="session")
def _page(browser):
    return Tab(browser.new_page(viewport={"width": 1100, "height": 700}))


@pytest.fixture
def tab(_page):
    _page.noise.clear()
    _page.page.emulate_media(color_scheme="light")
    yield _page
    assert _page.noise == []
