"""`gasledger init --from`: the draft asks what no file can tell, and with the answers it reads its export."""

import json
import re
import tomllib

import pytest

from tests.ingest.test_workbooks import xls
from tests.intake.misread import DELIVERIES, ENDS, RATES, ROWS
from tests.sites import FLOW_STATION, SiteUnderTest, gasledger
from tests.support import ROOT, shared

ANSWERS = {
    "timezone": '"UTC"',
    "kind": '"absolute"',
    "stamped": '"end"',
    "static_tap": '"upstream"',
    "device": '"orifice-aga3"',
    **dict.fromkeys(("pipe_material", "throat_material"), '"carbon-steel"'),
}
ALWAYS = {"timezone", "gas_day_start", "pressure", "temperature", "combustion_temperature", "constant"}
QUESTION = re.compile(r'(\w+) = "\?\?\? ([^"]*)"')


def drafted(tmp_path, content, *options):
    (tmp_path / "export").write_bytes(content.encode() if isinstance(content, str) else content)
    result = gasledger("init", tmp_path / "site", "--station", "s", "--from", tmp_path / "export", *options)
    assert result.status == 0, result.err
    assert "cannot be read" not in result.err
    return SiteUnderTest(tmp_path / "site"), (tmp_path / "site/stations/s.toml").read_text(encoding="utf-8")


def answered(text):
    """With each question's own example, where it has one."""

    def answer(match):
        example = re.split(r"(?i)such as ", match[2])[-1].partition(", or delete")[0]
        return f"{match[1]} = {ANSWERS.get(match[1]) or (example if example[0] in '{[' else json.dumps(example))}"

    return QUESTION.sub(answer, text)


def table(header, cells):
    return header + "\n" + "".join(f"{cells(end, rate)}\n" for end, rate in ROWS)


def kepware(end, rate):
    values = {"Line.FT_101": rate, "Line.PT_101": 500, "Line.Valve": True}
    stamp = f"{end.isoformat()}+01:00"
    return json.dumps(
        {"timestamp": stamp, "values": [{"id": tag, "v": v, "q": True, "t": stamp} for tag, v in values.items()]}
    )


EXPORTS = {
    "end": (DELIVERIES["end"], "flow", {"kind"}),
    "toa5": (DELIVERIES["toa5"].replace('"Flow"', '"FT1_Avg"'), "flow", {"kind"}),
    "hours": (DELIVERIES["hours"], "flow", {"kind"}),
    "array": (DELIVERIES["array"], "flow", {"kind"}),
    "gateway": ("\n".join(kepware(*row) for row in ROWS), "flow", {"kind", "unit"}),
    "workbook": (
        xls([["Zeit", "Betriebsvolumen [m³]", "Absolutdruck [bar]"], *([*row, 5] for row in ROWS)]),
        "flow",
        {"stamped"},
    ),
    "coriolis": (table("Fin,Débit massique (kg/h)", "{},{}".format), "mass", set()),
    "converted": (table("Time;Vn [Nm³]", "{};{}".format), "standard-flow", {"stamped"}),
    "pulses": (table("Hasta,Pulsos,Presión [bara]", "{},{}0,5".format), "pulse", {"k_factor"}),
    "long": (table("End,Tag,Value,Unit", "{0},FIT_7,{1},m3/h\n{0},PIT_7,5,bara".format), "flow", set()),
}
COLUMNS = {"mass": "mass_kg", "standard-flow": "standard_volume_m3"}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_draft_is_refused_until_answered_and_then_gives_the_right_total(tmp_path, name):
    content, kind, questions = EXPORTS[name]
    site, text = drafted(tmp_path, content)
    meter = tomllib.loads(text)["runs"]["A"]["meter"]
    assert (meter["type"], meter["sample_period"]) == (kind, "1 h")
    assert {key for key, _ in QUESTION.findall(text)} == ALWAYS | questions
    refused = site.command("check")
    assert (refused.status, refused.err.count("not answered yet")) == (1, len(QUESTION.findall(text)))

    site.station(answered(text)).run()
    assert site.volumes("day")[0][COLUMNS.get(kind, "actual_volume_m3")] == pytest.approx(sum(RATES))


def test_a_running_total_is_told_from_a_quantity_by_its_values(tmp_path):
    rows = "".join(f"{end};{run};{5000 + 7 * n}\n" for n, end in enumerate(ENDS) for run in ("1", "2"))
    runs = tomllib.loads(drafted(tmp_path, "Zeit;Run;Volumen [m³]\n" + rows)[1])["runs"]
    assert {name: run["meter"]["type"] for name, run in runs.items()} == {"1": "counter", "2": "counter"}


def test_what_reading_would_refuse_becomes_a_question(tmp_path):
    text = drafted(tmp_path, "time;flow [m3/h];quality\n01/02/2025 06:00;1,234;0\n01/02/2025 06:01;1,235;0\n")[1]
    assert {"date_order", "decimal", "good_quality"} <= {key for key, _ in QUESTION.findall(text)}
    assert 'sample_period = "1 min"' in text


def test_names_from_the_file_stay_text(tmp_path):
    text = drafted(tmp_path, table('End,"FT ""1"" \\ x\nevil = 1",Note', "{},{},x".format))[1]
    assert list(tomllib.loads(text)["sources"][0]["columns"]) == ['FT "1" \\ x\nevil = 1']


def test_a_template_answers_in_advance(tmp_path):
    (tmp_path / "site/templates").mkdir(parents=True)
    (tmp_path / "site/templates/fleet.toml").write_text(FLOW_STATION.replace('"1 min"', '"1 h"'))
    site, text = drafted(
        tmp_path, table("End,flow [m3/h],p [kPa],t [degC]", "{},{},500,10".format), "--template", "fleet"
    )
    site.run()
    assert (QUESTION.findall(text), site.volumes("day")[0]["actual_volume_m3"]) == ([], sum(RATES))


def test_a_file_without_readings_starts_no_site(tmp_path):
    (tmp_path / "a.csv").write_text("name,colour\nx,red\n")
    assert "looks like a gas meter's readings" in gasledger("init", tmp_path / "site", "--from", tmp_path / "a.csv").err
    assert not (tmp_path / "site").exists()


def test_the_texas_example_agrees_with_its_flow_computer(tmp_path):
    site, text = drafted(tmp_path, (ROOT / "docs/examples/texas-hourly.csv").read_bytes())
    assert {"throat", "static_tap", "stamped"} <= {key for key, _ in QUESTION.findall(text)}
    site.station(re.search(r"```toml\n(.*?)```", (ROOT / "docs/texas-orifice.md").read_text("utf-8"), re.S)[1]).run()
    [day] = site.volumes("day", run="A")
    assert day["standard_volume_m3"] == pytest.approx(day["device_standard_volume_m3"], rel=0.002)
    assert (day["quality"], day["flags"]) == ("measured", "")


def test_a_real_corrector_archive(tmp_path):
    station = tomllib.loads(drafted(tmp_path, shared("field-data/corrector_hourly_15.csv").read_bytes())[1])
    channels = {name: tag["channel"] for name, tag in station["sources"][0]["columns"].items()}
    assert (
        channels.items()
        >= {"GTotal": "counter", "BTotal": "standard_counter", "Pa": "pressure", "T": "temperature"}.items()
    )
    assert station["runs"]["A"]["meter"] == {"type": "counter", "sample_period": "1 h"}
