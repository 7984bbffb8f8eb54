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
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    local = ("http://127.0.0.1:", "blob:", "data:")
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    with ExitStack() as servers:
        page.faults, page.servers = faults, servers
        yield page
        page.close()
    assert faults == []
