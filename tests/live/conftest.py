import pytest
from playwright.async_api import async_playwright, expect

from tests.support import needs

expect.set_options(timeout=30_000)


@pytest.fixture
async def page():
    path = needs.program("chromium", "chromium-browser", "google-chrome")
    # The browser may look up no name, so it can reach nothing but loopback.
    flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=flags)
        page = await browser.new_page()
        page.errors, page.requested = [], []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        await browser.close()
