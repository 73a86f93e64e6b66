"""The pages in real Chromium, served by the real command."""

import re

import pytest

from tests.web.serving import serving
from tests.web.stations import AWKWARD, TOKEN

pytestmark = pytest.mark.slow

# A4 less the margins, in CSS pixels.
PRINTED_WIDTH = round((210 - 2 * 14) / 25.4 * 96)


@pytest.fixture(scope="module")
def address(browser, busy_site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (folder / "token").write_text(TOKEN)
    with serving(busy_site, folder / "log", "--token-file", folder / "token") as address:
        yield address


@pytest.fixture
def page(browser, address):
    """Answers the password dialog. The test fails if anything is fetched but the pages, or is blocked."""
    context = browser.new_context(base_url=address, http_credentials={"username": "anyone", "password": TOKEN})
    page, complaints = context.new_page(), []
    page.set_default_timeout(90_000)
    page.on("request", lambda request: request.resource_type == "document" or complaints.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    yield page
    context.close()
    assert complaints == []


def test_clicks_lead_from_the_site_to_one_intervals_explanation_and_back(page):
    page.goto("/")
    for name in ("u (synthetic)", "October 2025"):
        page.get_by_role("link", name=name).click()
    for name in ("2025-10-25", "12:00"):
        page.locator("#quantities").get_by_role("link", name=name).click()
    explanation = page.locator("#run-1").inner_text()
    assert all(text in explanation for text in ("Run A", "substituted", "path failed", "meter_all.csv", "combined"))
    page.get_by_role("link", name="Later").click()
    assert "2025-10-25 13:00 +03:00" in page.locator(".when").inner_text()
    page.locator(".bar").get_by_role("link", name="2025-10-25").click()
    assert page.locator("figure svg").count() == 5


def test_what_needs_attention_is_in_view_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/")
    box = page.get_by_text("adjustments to decide: 1").bounding_box()
    assert box["x"] + box["width"] <= 360


def test_a_browser_without_the_token_is_turned_away(browser, address):
    with browser.new_context(http_credentials={"username": "anyone", "password": "wrong"}) as context:
        assert context.new_page().goto(address).status == 401


@pytest.mark.parametrize(
    "path", ["/", "/stations/s", "/stations/s/2025-01", "/stations/s/intervals/2025-01-10", "/api"]
)
def test_pages_fit_a_phone_and_show_users_text_as_it_is(page, path):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(path)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script, img").count() == 0
    assert path == "/api" or AWKWARD in page.locator("main").inner_text()


@pytest.mark.parametrize(("station", "period"), [("s", "2025-01"), ("u", "2025-10-25")])
def test_a_downloaded_statement_opens_by_itself_and_fits_a4(page, tmp_path, station, period):
    page.goto(f"/stations/{station}/{period}")
    with page.expect_download() as started:
        page.get_by_role("link", name="Download statement").click()
    file = tmp_path / started.value.suggested_filename
    started.value.save_as(file)
    assert file.name == f"{station}-{period}.html"

    page.goto(file.as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
    sheets = re.findall(rb"/MediaBox \[0 0 (\d+)\.?\d* (\d+)", page.pdf(prefer_css_page_size=True))
    assert 2 <= len(sheets) <= 4 and {(int(w) // 10, int(h) // 10) for w, h in sheets} == {(59, 84)}
