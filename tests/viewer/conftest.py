import contextlib
from functools import partial

import pytest

from tests.support import need_program
from tests.viewer.rigs import Camera, start_viewer


@pytest.fixture(autouse=True)
def no_inherited_token(monkeypatch):
    monkeypatch.delenv("STREAMER_TOKEN", raising=False)


@pytest.fixture
def exits():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def make_camera(exits):
    return lambda *names, **options: exits.enter_context(
        contextlib.closing(Camera(*names, **options))
    )


@pytest.fixture
def camera(make_camera):
    return make_camera()


@pytest.fixture
def serve(exits):
    return partial(start_viewer, exits)


# Not for the whole session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    arguments = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need_program("chromium"), args=arguments)


@pytest.fixture
def open_page(browser, exits):
    """Opens pages, and fails the test on any error in their consoles."""
    errors, contexts = [], []

    def open_(url, *, tolerated=(), **options):
        def note(message):
            if message.type == "error" and not any(text in message.text for text in tolerated):
                errors.append(message.text)

        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("console", note)
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)
        page.goto(url)
        return page

    yield open_
    for context in contexts:
        context.close()
    assert errors == []
