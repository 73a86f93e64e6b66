"""Reading a small file in one call, and a sample table whose right values are written out."""

import math
from datetime import UTC, datetime

import pytest

from gasledger.errors import GasledgerError
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout
from gasledger.station.sources import ReadSpec, Source

BAD = "bad"

CLEAN = """\
timestamp,run,pressure [kPa],temperature [degC]
2025-10-24T04:00:00Z,A,4921.93,14.945
2025-10-24T04:00:00Z,B,4892.74,-4.85
2025-10-24T04:00:30Z,A,4924.87,14.977
"""
EXPECTED = {
    "A.pressure": [("2025-10-24 04:00:00", 4921930.0), ("2025-10-24 04:00:30", 4924870.0)],
    "A.temperature": [("2025-10-24 04:00:00", 288.095), ("2025-10-24 04:00:30", 288.127)],
    "B.pressure": [("2025-10-24 04:00:00", 4892740.0)],
    "B.temperature": [("2025-10-24 04:00:00", 268.3)],
}


def spec_with(runs="AB", zone="Europe/Kyiv", volume_fractions=False, **source):
    sources = (Source(**source),) if source else ()
    return ReadSpec(zone, tuple(runs), dict.fromkeys(runs, "gauge"), volume_fractions, sources)


def series_of(batches):
    """Readings as {"run.channel": [(UTC text, value to 12 digits or BAD)]}, in order of time."""
    found = {}
    for readings in batches:
        times = [str(datetime.fromtimestamp(time / 1e6, UTC))[:-6] for time in readings.time.tolist()]
        for channel, values in readings.values.items():
            rounded = [BAD if math.isnan(value) else float(f"{value:.12g}") for value in values.tolist()]
            found.setdefault(f"{readings.run}.{channel}", []).extend(zip(times, rounded, strict=True))
    return {name: sorted(pairs, key=lambda pair: pair[0]) for name, pairs in found.items()}


class Reader:
    def __init__(self, folder):
        self.path = folder / "delivery"
        self.layout, self.batches = Layout(), []

    def __call__(self, content, **settings):
        return series_of(self.batches_of(content, **settings))

    def batches_of(self, content, name="data.csv", finished=True, **settings):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.layout = Layout()
        self.batches = list(read_file(self.path, name, spec_with(**settings), self.layout, finished=finished))
        return self.batches

    def values(self, content, series, **settings):
        return [value for _, value in self(content, **settings)[series]]

    def refusal(self, content, **settings):
        with pytest.raises(GasledgerError) as error:
            self(content, **settings)
        return str(error.value)
