"""What a fleet states once."""

import pytest

from gasledger.drivers.airflow.clocks import stations_by_clock
from gasledger.station.site.folder import SiteFolder
from tests.sites import FLOW_STATION, flow_table


def template(site, name, text):
    (site.root / "templates").mkdir(exist_ok=True)
    (site.root / "templates" / f"{name}.toml").write_text(text, encoding="utf-8")


def test_editing_a_template_changes_its_stations_and_an_audit_needs_no_template(site):
    template(site, "fleet", FLOW_STATION)
    site.station('template = "fleet"', "a").station('template = "fleet"\nruns.A.meter.meter_factor = 2\n', "b")
    for name in "ab":
        site.deliver("f.csv", flow_table(), name)
    site.run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1000, 2000]
    assert [(clock.name, ids) for clock, ids in stations_by_clock(SiteFolder(site.root)).items()] == [
        ("UTC_0600", ["a", "b"])
    ]

    template(site, "fleet", FLOW_STATION.replace('type = "flow"', 'type = "flow"\nmeter_factor = 1.5'))
    site.run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1500, 2000]
    (site.root / "templates/fleet.toml").unlink()
    site.ok("audit", "verify")


def test_how_templates_and_the_station_combine(site):
    change = '[[changes]]\nfrom = 2025-0{0}-01\nreason = "r"\nset.runs.A.meter.meter_factor = {0}\n'
    template(site, "base", f'name = "base"\n{FLOW_STATION}[[sources]]\nfiles = "*"\n{change.format(2)}')
    template(site, "north", 'template = "base"\nname = "north"\ninterval = "15 min"\n')
    template(site, "small", 'interval = "5 min"\n')
    own = (
        'template = ["north", "small"]\ncomposition.constant = { methane = "100 mol%" }\n[[sources]]\nfiles = "own*"\n'
    )
    station = SiteFolder(site.station(own + change.format(3)).root).load_station("s")
    first = station.epochs[0].settings
    assert (first.name, first.interval, first.composition.constant) == ("north", 300, {"methane": 1})
    assert [source.files for source in first.sources] == ["own*", "*"]
    assert [epoch.settings.runs["A"].meter.meter_factor for epoch in station.epochs] == [1, 2, 3]
    site.station('template = "base"\n[chromatograph]\n').ok("check")


@pytest.mark.parametrize(
    ("own", "shared", "message"),
    [
        ('"flet"', FLOW_STATION, "there is no templates/flet.toml; did you mean 'fleet'"),
        ('"../stations/s"', FLOW_STATION, 'write "NAME"'),
        ('"fleet"', 'template = "fleet"', "would include itself"),
        ('"fleet"', "a = b", "templates/fleet.toml: not valid TOML"),
        ('"fleet"', "colour = 1\n" + FLOW_STATION, "stations/s.toml (with templates/fleet.toml): colour: unknown key"),
    ],
)
def test_mistakes_name_the_template(site, own, shared, message):
    template(site, "fleet", shared)
    assert message in site.station(f"template = {own}\n").command("check").err
