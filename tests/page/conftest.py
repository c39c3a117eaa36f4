import pytest
import pytest_asyncio

from harness.daemons import PATIENCE
from tests.tools import tool


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    playwright = pytest.importorskip("playwright.async_api")
    playwright.expect.set_options(timeout=PATIENCE * 1000)
    async with playwright.async_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        async with await driver.chromium.launch(executable_path=chromium, args=flags) as launched:
            yield launched


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """A tab. A script error, a CSP violation or a request to another host fails the test."""
    problems = []

    def check_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            problems.append(message.text)

    def check_request(request):
        if not request.url.startswith("http://127.0.0.1:"):
            problems.append(request.url)

    page = await browser.new_page(viewport={"width": 1280, "height": 800}, reduced_motion="reduce")
    page.set_default_timeout(PATIENCE * 1000)
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("console", check_message)
    page.on("request", check_request)
    yield page
    await page.close()
    assert not problems
