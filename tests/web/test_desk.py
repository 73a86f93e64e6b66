"""The month's work in the pages, without a browser's script."""

import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.accounting.days import DAY, NEXT_DAY, day_table, pressures, volume
from tests.web.desk import build_desk_site, configure, desk_at, item_of, said
from tests.web.markup import parse
from tests.web.stations import AWKWARD, AWKWARD_FILE

OVERRIDE = {"kind": "override", "value": "5100 kPa", "uncertainty": "5 kPa"}


def grid(browser, address):
    rows = browser.page(address).one(id="fleet").one("tbody").all("tr")
    return {row.all("a")[0].text: "".join(cell.text for cell in row.all("td")[:-1]) for row in rows}


def day_of(site, station):
    return site.volumes("day", "--station", station)[0]["standard_volume_m3"]


def upload(browser, station, name, content, **fields):
    form = {"form_token": browser.form_token(), "station": station, **fields}
    return browser.post("/upload", data=form, files={"files": (name, content)})


def preview(browser, address, **fields):
    response = browser.submit(browser.page(address).one(id="edit"), **fields)
    assert response.status_code == 200, said(response)
    return parse(response.text).one(id="effect")


def test_each_state_has_a_sign_of_its_own_and_the_filters_choose_stations(desk):
    desk.site.ok("close", "good", NEXT_DAY)
    desk.site.ok("review", "accept", item_of(desk.site, "small")["id"], "--reason", "known")
    desk.site.station(station="new")
    browser = desk.browser("viewer")
    found = grid(browser, "/months/2025-01")
    assert {station: signs[9:11] for station, signs in found.items()} == {
        **{"big": "!×", "gap": "××", "good": "✓■", "new": "··", "small": "≈×"}
    }
    assert list(grid(browser, "/months/2025-01?state=held")) == ["big"]
    assert list(grid(browser, "/months?month=2025-01&named=G*,+mal&state=")) == ["gap", "good", "small"]
    assert "No station fits" in browser.page("/months/2025-01?named=[").text
    assert browser.get("/months").url.path == "/months/2025-01"


def test_the_queue_leads_from_the_largest_stake_to_the_next(desk):
    browser, big, small = desk.browser("analyst"), item_of(desk.site, "big"), item_of(desk.site, "small")
    assert [row.all("td")[3].text for row in browser.page("/review").one("tbody").all("tr")] == ["big", "small"]
    form = browser.page(f"/review/{big['id']}").one(id="accept")
    assert browser.submit(form, reason=" ").status_code == 422
    response = browser.submit(form, reason=AWKWARD)
    assert response.url.path == f"/review/{small['id']}" and "is accepted" in said(response)
    assert "is accepted" not in said(browser.get("/review"))
    accepted = browser.page("/review?status=accepted")
    assert "Accepted by analyst" in accepted.text and AWKWARD in accepted.text and not accepted.all("img")

    response = browser.submit(
        browser.page("/review").one(id="queue"), items=f"{small['figure']} {small['id']}", reason="so"
    )
    assert "Nothing needs review" in parse(response.text).text


def test_a_preview_stores_nothing_and_tells_what_the_edit_then_does(desk):
    browser, address = desk.browser("analyst"), f"/review/{item_of(desk.site, 'big')['id']}"
    mistaken = browser.submit(browser.page(address).one(id="edit"), value="5100 kg")
    assert (
        mistaken.status_code == 422 and parse(mistaken.text).one("input", name="value").attributes["value"] == "5100 kg"
    )

    effect, right = preview(browser, address, **OVERRIDE), volume(1, flow=2000) + volume(23, 5100, 2000)
    assert effect.all("td", **{"class": "value"})[1].text == f"{right:,.0f}".replace(",", " ")
    assert "held" not in effect.text and desk.site.rows("edit", "list") == []
    response = browser.submit(effect, reason="read from the gauge")
    assert "That settles big" in said(response) and "/review/small:" in response.url.path
    assert day_of(desk.site, "big") == pytest.approx(right, rel=1e-8)
    assert [(row["author"], row["run"]) for row in desk.site.rows("edit", "list")] == [("analyst", "A")]

    form = browser.page(f"/stations/big/{DAY}/closing").one(id="edits").one("form")
    assert "is withdrawn" in said(browser.submit(form, reason="wrong gauge"))
    assert browser.get(address).status_code == 200


@pytest.mark.slow
def test_a_missing_day_is_filled_by_an_entered_quantity_and_closed(desk):
    browser, address = desk.browser("analyst"), f"/stations/gap/{DAY}/closing"
    assert "no readings" in browser.page(address).text and not browser.page(address).one(id="closing").all("form")
    forced = {"form_token": browser.form_token(), "force": "true", "reason": "why not"}
    assert "needs the role approver" in said(browser.post(address, data=forced))
    entered = {"kind": "quantity", "value": "700000 m3", "uncertainty": "1 %", "start": f"{DAY} 16:00"}
    browser.submit(preview(browser, f"/stations/gap/{DAY}/readings", **entered), reason="agreed")
    assert "is closed" in said(browser.submit(browser.page(address).one(id="closing").one("form")))
    lines = browser.get(f"/api/v1/stations/gap/{DAY}/file?format=json&by=day").json()
    assert [(line["status"], line["standard_volume_m3"]) for line in lines] == [
        ("final", pytest.approx(volume(10) + 7e5))
    ]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("accept", "edit"),
        pytest.param("accept", "accept", marks=pytest.mark.slow),
        *(pytest.param("edit", second, marks=pytest.mark.slow) for second in ("accept", "edit", "quantity")),
    ],
)
def test_the_second_of_two_people_at_one_item_gets_a_conflict(desk, first, second):
    address = f"/review/{item_of(desk.site, 'big')['id']}"
    # It covers an hour, so that the item stays open under another figure.
    hour = {"end": f"{DAY} 08:00"}

    def prepared(name, action):
        browser = desk.browser(name)
        fields = OVERRIDE if action == "edit" else {"kind": "quantity", "value": "99000 m3"}
        form = (
            browser.page(address).one(id="accept")
            if action == "accept"
            else preview(browser, address, **fields, **hour)
        )
        return lambda: browser.submit(form, reason=name)

    one, other = prepared("analyst", first), prepared("approver", second)
    assert one().status_code == 200
    after = desk.site.sql("SELECT hash FROM entries")
    refused = other()
    assert refused.status_code == 409 and any(word in said(refused) for word in ("analyst", "changed meanwhile"))
    assert desk.site.sql("SELECT hash FROM entries") == after


@pytest.mark.slow
def test_of_many_at_the_same_instant_exactly_one_acts(any_site):
    with desk_at(build_desk_site(any_site)) as desk, ThreadPoolExecutor(4) as pool:
        programs, big, small = (
            [desk.program("approver") for _ in range(4)],
            *(item_of(any_site, s) for s in ("big", "small")),
        )

        def at_once(*requests):
            answers = pool.map(lambda program, asked: program.post(asked[0], json=asked[1]), programs, requests)
            return sorted(answer.status_code for answer in answers)

        accept = f"/review/{big['id']}/accept", {"reason": "so", "figure": big["figure"]}
        assert at_once(*[accept] * 4) == [200, 409, 409, 409]
        draft = {"from": f"{DAY}T07:00", "to": f"{DAY}T08:00", "channel": "pressure", **OVERRIDE}
        seen = programs[0].post("/stations/small/edits/preview", json=draft).json()["seen"]
        edit = "/stations/small/edits", draft | {"reason": "so", "seen": seen}
        accept = f"/review/{small['id']}/accept", {"reason": "so", "figure": small["figure"]}
        assert at_once(edit, accept, edit, accept) == [200, 409, 409, 409]
        assert at_once(*[(f"/stations/good/{DAY}/close", {})] * 4) == [200, 409, 409, 409]
        programs[0].post("/uploads?station=good&name=late.csv", content=pressures(5100))
        verdicts = [(f"/adjustments/good:{DAY}:1/{verdict}", {}) for verdict in ("approve", "reject") * 2]
        assert at_once(*verdicts) == [200, 409, 409, 409]
    any_site.ok("audit", "verify")


def test_a_figure_that_changed_after_it_was_looked_at_is_not_closed(desk):
    browser = desk.browser("analyst")
    form = browser.page(f"/stations/good/{DAY}/closing").one(id="closing").one("form")
    desk.site.deliver("late.csv", pressures(5100), "good")
    desk.site.run()
    assert "has changed since you looked at it (delivery late.csv)" in said(browser.submit(form))
    assert desk.site.rows("closings") == []


def test_an_upload_says_how_it_was_read_and_only_a_readable_one_is_stored(desk):
    desk.site.deliver("a.csv", day_table(), "good")
    browser, before = desk.browser("analyst"), desk.site.sql("SELECT hash FROM entries")
    refused = upload(browser, "good", AWKWARD_FILE, "timestamp,flow\n2025-01-10T06:00:00Z,1\n")
    assert refused.status_code == 422 and "the unit is missing" in said(refused)
    assert AWKWARD_FILE in parse(refused.text).text and not parse(refused.text).all("img")
    better, shown = pressures(5100).encode("utf-16"), f"{volume(pressure=5100):,.0f}".replace(",", " ")
    checked = parse(upload(browser, "good", "a.csv", better, check_only="true").text).text
    assert "utf-16" in checked and shown in checked and desk.site.sql("SELECT hash FROM entries") == before

    taken = upload(browser, "good", "a.csv", better)
    assert "288 readings" in said(taken) and shown in parse(taken.text).text
    assert "delivered before" in upload(browser, "good", "again.csv", better).text
    # The inbox has a file of that name, which must not come back as the later one.
    desk.site.run()
    assert day_of(desk.site, "good") == pytest.approx(volume(pressure=5100), rel=1e-8)
    assert desk.site.rows("audit", "history", "good", f"{DAY}T07:00")[-1]["cause"] == "delivery upload://analyst/a.csv"
    desk.site.ok("audit", "verify", "good")


def test_an_upload_that_is_too_large_is_refused_with_a_remedy(desk_site):
    configure(desk_site, "[web]\nlargest_upload_mb = 1\n")
    with desk_at(desk_site) as desk:
        response = desk.program("analyst").post("/uploads?station=good&name=a.csv", content=b"0" * 1_000_001)
    assert response.status_code == 413 and "inbox" in response.json()["error"]


@pytest.mark.slow
def test_what_is_ready_is_closed_together_and_downloaded_together(desk, tmp_path):
    desk.site.ok("review", "accept", item_of(desk.site, "small")["id"], "--reason", "known")
    browser = desk.browser("analyst")
    page = browser.page(f"/months/{DAY}/close")
    assert [row.split()[0] for row in page.rows("ready")] == ["good", "small"]
    desk.site.deliver("late.csv", day_table(hours=1), "small")
    outcomes = parse(browser.submit(page.one("main").one("form")).text).rows("outcomes")
    [closed] = desk.site.rows("closings")
    assert outcomes[0] == f"good closed {closed['hash']}" and "small not closed inbox/small/late.csv" in outcomes[1]
    assert "Files read: 1" in said(
        browser.submit(browser.page(f"/stations/small/{DAY}/closing").one(id="closing").one("form"))
    )

    with zipfile.ZipFile(io.BytesIO(browser.get(f"/api/v1/periods/{DAY}/files").content)) as files:
        assert files.read(f"good-{DAY}.csv").decode() == desk.site.ok("billing", "export", "good", DAY).out
        assert files.read("LEFT-OUT.txt") == b"big: not closed\ngap: not closed\nsmall: not closed\n"
    desk.site.ok("report", "good", DAY, "--output", tmp_path / "statement.html")
    with zipfile.ZipFile(
        io.BytesIO(browser.get(f"/api/v1/periods/{DAY}/files?format=statement&named=good").content)
    ) as files:
        assert files.namelist() == [f"good-{DAY}.html"] and files.testzip() is None
        assert files.read(f"good-{DAY}.html") == (tmp_path / "statement.html").read_bytes()


def test_the_plot_zooms_from_a_month_to_single_samples_by_links_alone(desk):
    browser, address = desk.browser("viewer"), f"/review/{item_of(desk.site, 'big')['id']}"

    def follow(name):
        [link] = [link for link in browser.page(address).one(id="plot").all("a") if link.text == name]
        return browser.page(address + link.attributes["href"]).one(id="plot")

    assert "288 readings" in (month := follow("Month")).text and "for 31 d" in month.text
    rows = follow("Samples").rows("samples")
    assert "06:55:00 +00:00 5 000" in rows[11] and "07:00:00 +00:00 bad" in rows[12]


@pytest.mark.slow
def test_a_wrong_address_is_refused_plainly(desk):
    browser = desk.browser("viewer")
    for address in [
        "/review/nonsense",
        "/review/nowhere:2025-01-10:x",
        "/review/good:2025-01-10:%00",
        "/review?period=soon",
        "/review?station=%00",
        "/months/2025-13",
        "/months/2025-01?state=green",
        "/adjustments?station=nowhere",
        "/stations/nowhere/2025-01/closing",
        f"/stations/good/{DAY}/readings?of=Z/pressure",
        f"/stations/good/{DAY}/readings?of=A/colour",
        f"/stations/good/{DAY}/readings?from=2025-01-01&to=2025-06-01",
        f"/stations/good/{DAY}/readings?from=2025-01-11&to=2025-01-10",
        f"/api/v1/stations/good/{DAY}/file?format=pdf",
        "/api/v1/periods/2025-01/files",
    ]:
        assert browser.get(address).status_code in (404, 422), address
