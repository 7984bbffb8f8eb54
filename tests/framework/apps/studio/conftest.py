"""A page in Chromium. Any console error, or request to another host, fails its test."""

from contextlib import ExitStack

import pytest

from tests.framework.apps.studio.support import CHROMIUM, chromium
from tests.support import require


@pytest.fixture(scope="module")
def browser():
    require(CHROMIUM, "Chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A tab. `page.context.new_page()` opens another, which shares its storage."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(error.error))
    local = ("http://127.0.0.1:", "blob:", "data:")
    context.on("request", lambda ask: ask.url.startswith(local) or faults.append(ask.url))
    with ExitStack() as servers:
        page = context.new_page()
        page.faults, page.servers = faults, servers
        yield page
        context.close()
    assert faults == []
