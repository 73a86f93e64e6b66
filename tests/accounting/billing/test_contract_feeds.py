"""Quantities in a contract's units, and as MSCONS."""

import io
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pyarrow.parquet as pq
import pytest
from pydifact.segmentcollection import Interchange

from tests.sites import FLOW_STATION, SiteUnderTest, flow_table, table

pytestmark = pytest.mark.filterwarnings("ignore::pydifact.exceptions.MissingImplementationWarning")

DAY = "2025-01-10"
FIELD = FLOW_STATION.replace('"15 degC"', '"60 degF"').replace("[reference]", '[reference]\npressure = "14.73 psia"')
CUBIC_FOOT, MMBTU = 0.028316846592, 1055.05585262


def a_day(site, station, **columns):
    site.station(station.replace('"1 min"', '"1 h"')).deliver("a.csv", flow_table(minutes=1440, step_s=3600, **columns))
    site.run()
    return site.volumes("day")[0]


@pytest.mark.slow
def test_a_contract_adds_columns_and_changes_no_other(site):
    plain = a_day(site, FIELD)
    assert {value for name, value in plain.items() if name.startswith("contract_")} == {None}
    site.ok("close", "s", DAY)
    day = a_day(site, FIELD + '[contract]\nvolume_unit = "Mcf"\nenergy_unit = "Dth"\npressure_base = "14.65 psia"\n')
    assert {name: day[name] for name in plain if not name.startswith("contract_")}.items() <= plain.items()
    mcf, dth = day["standard_volume_m3"] / CUBIC_FOOT / 1000 * 14.73 / 14.65, day["energy_mj"] / MMBTU
    # The ledger holds a reference pressure to nine digits.
    assert (day["contract_volume"], day["contract_energy"]) == pytest.approx((mcf, dth), rel=5e-9)
    assert day["contract_calorific_value"] == pytest.approx(1000 * dth / mcf, rel=1e-7)
    assert day["contract_volume_uncertainty"] / mcf == pytest.approx(
        day["standard_volume_uncertainty_m3"] / day["standard_volume_m3"]
    )
    assert (day["contract_base"], day["contract_energy_unit"]) == ("14.65 psia and 60 °F", "Dth")

    assert "standard volume, Mcf" in site.ok("volumes").out
    assert "U, Dth" in site.ok("budget", "--quantity", "energy").out
    lines = site.rows("billing", "export", "s", DAY, "--decimals", "0")
    assert sum(line["contract_energy"] for line in lines) == round(dth)
    assert site.rows("billing", "feed", "--by", "day")[0]["contract_volume"] == day["contract_volume"]
    site.ok("billing", "export", "s", DAY, "--by", "day", "--output", site.root / "b.parquet")
    assert (
        float(pq.read_table(io.BytesIO((site.root / "b.parquet").read_bytes()))["contract_energy"][0].as_py())
        == day["contract_energy"]
    )
    site.ok("report", "s", DAY, "--output", site.root / "s.html")
    assert (site.root / "s.html").read_text("utf-8").count(f"{mcf:,.3f}".replace(",", " ")) == 2
    site.ok("audit", "verify")


def test_restating_a_volume_agrees_with_converting_to_that_base(tmp_path):
    contract = '[contract]\nvolume_unit = "Mcf"\npressure_base = "14.73 psia"\n'
    direct, restated = (
        a_day(SiteUnderTest(tmp_path / str(n)), text + contract) for n, text in enumerate((FIELD, FLOW_STATION))
    )
    assert restated["contract_volume"] == pytest.approx(direct["contract_volume"], rel=3e-5)


def test_cubic_feet_are_refused_at_a_reference_far_from_60_fahrenheit(site):
    site.station(
        FLOW_STATION.replace('\ntemperature = "15', '\ntemperature = "0') + '[contract]\nvolume_unit = "Mcf"\n'
    )
    assert "Mcf is at 60 °F" in site.command("check").err


@pytest.mark.slow
def test_a_listing_of_stations_with_other_contracts_gives_each_its_unit(site):
    site.station(FLOW_STATION, "t").deliver("a.csv", flow_table(), "t")
    a_day(site, FIELD + '[contract]\nvolume_unit = "Mcf"\n')
    rows = site.ok("volumes").out.splitlines()
    assert [(" Mcf " in row, " MMBtu " in row, " MJ " in row) for row in rows[2:6:2]] == [
        (True, True, False),
        (False, False, True),
    ]


GERMAN = FLOW_STATION.replace('"UTC"', '"Europe/Berlin"').replace('"1 min"', '"1 h"') + (
    '[contract.mscons]\nsender = "9800000000001"\nreceiver = "4012345000009"\nlocation = "DE+1?2:3\'4"\n'
)
LONG_DAY, START = "2025-10-25", datetime(2025, 10, 25, 4, tzinfo=UTC)


def hourly(hours, first=0, flow=lambda n: 1000 + 7 * (n % 5), pressure=lambda n: 5000 + n % 3):
    columns = {"flow [m3/h]": flow, "pressure [kPa]": pressure, "temperature [degC]": lambda n: 10 + n % 4 / 10}
    return table((START + timedelta(hours=first)).isoformat(), 60 * hours, columns, 3600)


def exported(site, period=LONG_DAY):
    """By pydifact: the interchange, and for each message its other segments and its hours."""
    text = site.ok("billing", "export", "s", period, "--format", "mscons").out
    interchange, messages = Interchange.from_str(text), []
    for message in interchange.get_messages():
        head, hours = [], []
        for segment in message.segments:
            if segment.tag == "QTY":
                hours.append({"status": segment[0][0], "kwh": Decimal(segment[0][1])})
            elif not hours:
                head.append([segment.tag, *segment.elements])
            elif segment.tag == "DTM":
                hours[-1][segment[0][0]] = datetime.strptime(segment[0][1], "%Y%m%d%H%M+00").replace(tzinfo=UTC)
            else:
                hours[-1][segment[0]] = segment[2]
        # pydifact checks no counts.
        assert f"UNT+{len(message.segments) + 2}+{message.reference_number}'" in text
        assert message.identifier == ["MSCONS", "D", "04B", "UN", "2.4c"]
        messages.append((head, hours))
    assert text.endswith(f"UNZ+{len(messages)}+{interchange.control_reference}'")
    return interchange, messages


def codes(hours):
    marked = {n: [hour["status"], *(hour.get(kind) for kind in ("Z32", "Z40", "Z34"))] for n, hour in enumerate(hours)}
    return {n: " ".join(filter(None, found)) for n, found in marked.items() if found != ["220", None, None, None]}


def test_mscons_is_read_back_with_the_billed_energy_of_every_hour(site):
    site.station(GERMAN).deliver("a.csv", hourly(27))
    site.run()
    site.ok("close", "s", LONG_DAY)
    interchange, [(head, closed), (open_head, still_open)] = exported(site, "2025-10")
    assert (interchange.sender, interchange.recipient) == (["9800000000001", "502"], ["4012345000009", "14"])
    assert [segment for segment in head if segment[0] not in ("BGM", "DTM")] == [
        ["RFF", ["Z13", "13008"]],
        ["NAD", "MS", ["9800000000001", "", "332"]],
        ["NAD", "MR", ["4012345000009", "", "9"]],
        *(["UNS", "D"], ["NAD", "DP"], ["LOC", "172", "DE+1?2:3'4"], ["LIN", "1"]),
        ["PIA", "5", ["7-20:99.33.17", "SRW"]],
    ]
    assert [hour["163"] for hour in closed] == [START + timedelta(hours=n) for n in range(25)]
    assert [hour["164"] for hour in closed] == [START + timedelta(hours=n + 1) for n in range(25)]
    billed = site.rows("billing", "export", "s", LONG_DAY, exact=True)
    assert [hour["kwh"] for hour in closed] == [round(line["energy_mj"] / Decimal("3.6"), 3) for line in billed]
    assert codes(closed) == {}
    assert (open_head[-1][2][0], [hour["status"] for hour in still_open]) == (
        "7-10:99.33.17",
        ["Z18"] * 2 + ["20"] * 22,
    )


@pytest.mark.slow
def test_substitutes_and_corrections_say_how_and_why(site):
    station = GERMAN.replace('type = "flow"', 'type = "flow"\ngap_factor = 1.5\ninterpolate_up_to = "1 h"')
    rows = hourly(25, pressure=lambda n: "Bad" if n == 2 else 5000 + n % 3).splitlines(keepends=True)
    site.station(station).deliver("a.csv", "".join(rows[:6] + rows[7:11] + rows[13:]))
    site.run()
    site.ok("close", "s", LONG_DAY, "--force", "--reason", "due")
    [(_, first)] = exported(site)[1]
    assert codes(first) == {2: "67 Z93 Z81", 5: "67 Z92 Z75", 10: "20", 11: "20"}

    def approved():
        site.run()
        site.ok("adjustments", "approve", site.rows("adjustments", "list", "--status", "proposed")[0]["id"])
        return exported(site)[1][0][1]

    site.deliver("late.csv", hourly(2, 10))
    site.deliver("better.csv", hourly(1, 20, flow=1000, pressure=5040))
    site.run()
    assert exported(site)[1][0][1] == first
    second = approved()
    assert codes(second) == {2: "67 Z93 Z81", 5: "67 Z92 Z75", 10: "220 Z75", 11: "220 Z75", 20: "220 ZA9"}
    assert [hour["kwh"] for hour in second[:10]] == [hour["kwh"] for hour in first[:10]]
    site.station(
        station := station.replace('"95 mol%", ethane = "3', '"96 mol%", ethane = "3').replace('"2 mol%"', '"1 mol%"')
    )
    assert codes(approved())[0] == "220 ZA8"
    site.station(station.replace("gap_factor", "meter_factor = 1.01\ngap_factor"))
    assert codes(approved())[0] == "220 ZA5"


@pytest.mark.slow
def test_mscons_says_what_it_lacks(site):
    def refusal(station, *options):
        site.station(station).deliver("a.csv", hourly(2))
        site.command("run")
        return site.command("billing", "export", "s", LONG_DAY, "--format", "mscons", *options).err

    assert "needs [contract.mscons]" in refusal(GERMAN.partition("[contract")[0])
    assert "by the hour" in refusal(GERMAN, "--by", "day")
    assert "no hourly profile" in refusal('interval = "1 d"\n' + GERMAN)
    assert "electricity" in site.station(GERMAN.replace('"98', '"99')).command("check").err
