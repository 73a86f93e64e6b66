"""Frames that are remembered are those that would have been read."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gasledger.core.instants import HOUR
from gasledger.store.lake import readings
from tests.metering.bench import START, Bench, station_file


@pytest.mark.parametrize("most_rows", [50_000, 100])
def test_thin_readings_give_the_sources_own_frames(monkeypatch, most_rows):
    monkeypatch.setattr(readings, "_THIN", most_rows)
    rng, bench = np.random.default_rng(0), Bench(station_file())
    for channel in ("flow", "pressure", "flow", "pressure"):
        bench.add(60 * np.sort(rng.choice(900, 200, replace=False)), **{channel: rng.integers(0, 2, 200)})
    thin = readings.ThinReadings(bench, START + 300 * HOUR, START + 500 * HOUR, 50 * HOUR)
    for _ in range(200):
        start = START + int(rng.normal(400, 150)) * HOUR
        channels, absent = [["flow"], ["flow", "pressure"]][rng.integers(2)], rng.choice([np.nan, -np.inf])
        asked = "A", channels, start, start + rng.integers(0, 60) * HOUR, absent
        found, right = thin.frame(*asked), bench.frame(*asked)
        assert_array_equal(found.time, right.time)
        assert_array_equal(found.disputed, right.disputed)
        assert_array_equal(list(found.values.values()), list(right.values.values()))
    assert (len(bench.asked) < 260) == (most_rows > 100)
