import shutil

import pytest
from playwright.sync_api import sync_playwright

import multicircle as mc


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Write a report and open it. At the end, it must have asked for nothing and logged nothing."""
    page, events, path = browser.new_page(viewport={"width": 1200, "height": 900}), [], tmp_path / "page.html"
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))

    def opened(cube, **options):
        mc.report(cube, path, **options)
        page.goto(path.as_uri())
        page.wait_for_function("() => window.reportMap")
        return page

    yield opened
    page.close()
    assert [each for each in events if not each.startswith("blob:")] == [path.as_uri()]
