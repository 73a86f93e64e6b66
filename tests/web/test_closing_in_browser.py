"""A month's whole job in real Chromium, served by the real command."""

import csv
import io
import zipfile
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.accounting.days import DAY, STATION, day_table, pressures, volume
from tests.sites import flow_table
from tests.web.desk import PASSWORD, add_users, configure, doubtful_day, item_of
from tests.web.serving import serving
from tests.web.stations import AWKWARD, AWKWARD_FILE

pytestmark = pytest.mark.slow

MONTH, DAYS = "2025-02", 28
TABLET = {"width": 768, "height": 1024}
expect.set_options(timeout=45_000)


@contextmanager
def logged_in(browser, address, name, **options):
    """The test fails if the page's script fails, is blocked, or anything is fetched from elsewhere."""
    with browser.new_context(base_url=address, **options) as context:
        page, complaints = context.new_page(), []
        page.set_default_timeout(90_000)
        page.on("request", lambda request: request.url.startswith(address) or complaints.append(request.url))
        page.on("console", lambda message: "status of 4" in message.text or complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.goto("/")
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(PASSWORD)
        press(page, "Enter")
        yield page
    assert complaints == []


def press(page, key):
    """A key that leads to another page."""
    with page.expect_navigation():
        page.keyboard.press(key)


def click(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name).first.click()


def upload(page, station, files):
    page.goto("/upload")
    page.get_by_label("Station").first.select_option(station)
    given = [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()]
    page.set_input_files("[name=files]", given)
    click(page, "Upload")


def downloaded(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value.path().read_bytes()


def billed(text):
    return sum(float(line["standard_volume_m3"]) for line in csv.DictReader(io.StringIO(text.decode())))


def test_from_upload_through_review_and_closing_to_a_late_correction_and_its_approval(browser, site, tmp_path):
    add_users(site.station(f"name = '{AWKWARD}'\n{STATION}", "east").station(STATION, "west"))
    configure(site, "[web]\nfour_eyes = true\n")
    # One day differs from the rest, since readings that stand for three weeks are taken to be frozen.
    usual = {"flow": 1000, "pressure": 5000, "temperature": 10}
    other = {"flow": 1010, "pressure": 5010, "temperature": 11}
    values = {name: lambda row, name=name: (other if row // 288 == 13 else usual)[name] for name in usual}
    month = flow_table(f"{MONTH}-01T06:00:00Z", DAYS * 24 * 60, step_s=300, **values)
    faults = {"east": doubtful_day(f"{MONTH}-10", flow=2000), "west": doubtful_day(f"{MONTH}-20")}
    sound = volume(24 * (DAYS - 2)) + volume(**other)
    # The doubt, and so the edit, begins at 07:05: the last good pressure stands for one missed sample.
    right = {"east": sound + volume(13 / 12, flow=2000) + volume(23 - 1 / 12, 5100, 2000), "west": sound + volume()}

    with (
        serving(site, tmp_path / "log") as address,
        logged_in(browser, address, "analyst") as page,
        logged_in(browser, address, "approver") as approver,
    ):
        upload(page, "east", {AWKWARD_FILE: "timestamp,flow\n2025-02-01T06:00:00Z,1\n"})
        expect(page.get_by_role("alert")).to_contain_text("the unit is missing")
        for station, fault in faults.items():
            upload(page, station, {"month.csv": month, "fault.csv": fault})
            expect(page.locator("#result-1")).to_contain_text("pressure in kPa")
        click(page, "Month", "link")
        expect(page.locator("#fleet").get_by_label("held")).to_have_count(2)

        # The review, by keyboard alone.
        click(page, "Review what is held", "link")
        page.keyboard.press("j")
        press(page, "Enter")
        expect(page.locator("h1")).to_have_text(AWKWARD)
        page.keyboard.press("m")
        expect(page.locator("#plot figcaption")).to_contain_text("for 31 d")
        page.keyboard.press("0")
        page.keyboard.press("s")
        expect(page.locator("#plot circle.readings")).to_have_count(14)
        expect(page.locator("#edit [name=start]")).to_have_value(f"{MONTH}-10 07:05")
        page.keyboard.press("v")
        page.keyboard.type("5100 kPa")
        page.keyboard.press("Tab")
        page.keyboard.type("5 kPa")
        press(page, "Enter")
        expect(page.locator("#effect")).to_contain_text("edited")
        page.keyboard.type(AWKWARD)
        press(page, "Enter")
        expect(page.get_by_role("status")).to_contain_text("That settles east")
        expect(page.locator("h1")).to_have_text("west")
        approver.goto(page.url)
        page.keyboard.press("a")
        page.keyboard.type("the gauge showed the same")
        press(page, "Enter")
        expect(page.locator("main")).to_contain_text("Nothing needs review")
        approver.get_by_label("Why the figure can stand").fill("me too")
        click(approver, "Accept, and go on")
        expect(approver.get_by_role("alert")).to_contain_text("accepted already: by analyst")

        page.goto(f"/months/{MONTH}")
        click(page, "Close 2 ready stations", "link")
        click(page, "Close the ticked stations")
        expect(page.get_by_role("status")).to_contain_text("Closed: 1. Closed before: 0. Not closed: 1.")
        expect(page.locator("#outcomes")).to_contain_text("analyst made edit east:1")
        approver.goto(f"/stations/east/{MONTH}/closing")
        expect(approver.locator("#edits")).to_contain_text(AWKWARD)
        click(approver, "Close February 2025")
        page.goto(f"/months/{MONTH}")
        with zipfile.ZipFile(io.BytesIO(downloaded(page, "Download as zip"))) as files:
            assert {s: billed(files.read(f"{s}-{MONTH}.csv")) for s in right} == pytest.approx(right, rel=1e-8)

        upload(approver, "west", {"late.csv": pressures(5050, f"{MONTH}-20")})
        click(approver, "Its adjustments", "link")
        approver.get_by_label(f"west:{MONTH}-20:1").check()
        click(approver, "Approve the ticked")
        expect(approver.get_by_role("alert")).to_contain_text("approver uploaded late.csv")
        page.goto("/adjustments")
        expect(page.locator("main")).to_contain_text("Deciding needs the role approver")
        site.ok("users", "role", "analyst", "approver")
        page.reload()
        page.get_by_label("Tick all").check()
        click(page, "Approve the ticked")

        page.goto(f"/stations/west/{MONTH}/closing")
        corrected = sound + volume(24, 5050)
        assert billed(downloaded(page, "Download")) == pytest.approx(corrected, rel=1e-8)
        page.get_by_label("File").select_option("statement")
        assert b"approved by analyst" in downloaded(page, "Download")
    assert [(row["station"], row["author"]) for row in site.rows("closings")] == [
        ("east", "approver"),
        ("west", "analyst"),
    ]
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_dragging_zooms_and_picks_an_edits_times_and_every_page_fits_a_tablet(browser, desk_site, tmp_path):
    desk_site.ok("close", "good", DAY)
    desk_site.deliver(AWKWARD_FILE, day_table(flow=1100), "good")
    desk_site.run()
    item = f"/review/{item_of(desk_site, 'big')['id']}"
    with (
        serving(desk_site, tmp_path / "log") as address,
        logged_in(browser, address, "approver", viewport=TABLET) as page,
    ):

        def drag(*shares):
            svg = page.locator("svg.trace")
            box, (left, right) = svg.bounding_box(), (int(svg.get_attribute(f"data-{e}")) for e in ("left", "right"))
            scale = box["width"] / int(svg.get_attribute("viewBox").split()[2])
            for share, button in zip(shares, (page.mouse.down, page.mouse.up), strict=True):
                page.mouse.move(box["x"] + scale * (left + share * (right - left)), box["y"] + 100)
                button()

        page.goto(f"{item}?from={DAY}T06:00&to={DAY}T22:00")
        page.get_by_label("Value, with unit").fill("5100 kPa")
        page.keyboard.down("Shift")
        drag(0.265, 0.53)
        page.keyboard.up("Shift")
        assert page.locator("#edit [name=start]").input_value().startswith(f"{DAY} 10:1")
        assert page.locator("#edit [name=end]").input_value().startswith(f"{DAY} 14:")
        drag(0.01, 0.28)
        expect(page.locator("#plot figcaption")).to_contain_text("for 4 h")
        page.get_by_label("Channel to show").select_option("A/flow")
        expect(page.locator("svg.trace")).to_contain_text("m³/h")
        click(page, "Preview the effect")
        expect(page.locator("#plot figcaption")).to_contain_text("for 4 h")
        page.get_by_label("Value, with unit").fill("5200 kPa")
        expect(page.locator("#effect")).to_have_count(0)

        pages = ["/months/2025-01", f"/months/{DAY}/close", "/review", item, "/adjustments", "/upload", "/account", "/"]
        for path in (*pages, "/stations/good/2025-01/closing", f"/stations/good/{DAY}/readings", "/stations/good"):
            assert page.goto(path).ok
            assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"], path
            assert page.locator("img, script:not([src='/desk.js'])").count() == 0
