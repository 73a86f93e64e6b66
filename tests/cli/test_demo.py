import numpy as np
import pytest

from gasledger.simulate.demo import CORRECTED_DAY, SOUTH
from gasledger.simulate.truth import gas_at, line_at
from gasledger.station.calendar import Period
from gasledger.station.station import parse_station
from tests.sites import SiteUnderTest, gasledger, standard_ratio


@pytest.mark.slow
def test_the_demo_tells_its_story_and_the_correction_restores_the_truth(tmp_path):
    result = gasledger("demo", tmp_path / "demo")
    assert result.status == 0, result.err
    for words in ("synthetic", " ± ", "path_failed", "bad_analysis", "proposed", "statement.html"):
        assert words in result.out
    assert "North inlet (synthetic)" in (tmp_path / "demo/statement.html").read_text(encoding="utf-8")

    held = SiteUnderTest(tmp_path / "demo").rows("review", "list")
    assert [(item["station"], item["gas_day"], item["channel"]) for item in held] == [
        ("south", "2025-10-26", "pressure")
    ]

    span = parse_station(SOUTH.id, SOUTH.station_file()).calendar.span(Period(CORRECTED_DAY, CORRECTED_DAY))
    minutes = np.arange(*span, 60_000_000)
    line, gas = line_at(minutes, SOUTH.id, "A"), gas_at(minutes, SOUTH.id)
    ratios = [
        standard_ratio({name: x[n] for name, x in gas.items()}, p / 1000, t - 273.15, (101.325, 20))
        for n, (p, t) in enumerate(zip(line.pressure, line.temperature, strict=True))
    ]
    truth = 60 * SOUTH.area("A") * line.velocity @ ratios
    (adjustment,) = SiteUnderTest(tmp_path / "demo").rows("adjustments", "list")
    # The simulated turbulence leaves about 1e-4 in a day.
    assert adjustment["new_standard_volume_m3"] == pytest.approx(truth, rel=5e-4)
    assert adjustment["old_standard_volume_m3"] > 1.003 * truth


def test_the_demo_keeps_away_from_real_data(tmp_path, monkeypatch):
    (tmp_path / "mine.txt").write_text("mine")
    assert "is not empty" in gasledger("demo", tmp_path).err
    monkeypatch.setenv("GASLEDGER_DATABASE", f"sqlite:///{tmp_path}/real.sqlite")
    assert "GASLEDGER_DATABASE is set" in gasledger("demo", tmp_path / "demo").err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
