from dataclasses import replace

import pytest
from pydantic import ValidationError

from gasledger.station.sources import ReadSpec, Source

FLOW = {"FT-1": {"channel": "Flow Rate", "unit": "m3/h", "run": "B"}}
SPEC = ReadSpec("UTC", ("A", "B"), {"A": "gauge"}, False, (Source(files="pi_*.csv", run="A", columns=FLOW),))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"colums": {}}, "did you mean 'columns'"),
        ({"columns": {"x": {"channel": "presure"}}}, "did you mean 'pressure'"),
        ({"columns": {"x": {"channel": "flow", "unit": "Nm3/h"}}}, "standard conditions"),
        ({"columns": {"x": {"channel": "flow", "unit": "kPa"}}}, "not of volume flow"),
        ({"columns": {"x": {"channel": "status", "unit": "kPa"}}}, "takes no unit"),
        ({"columns": {"x": {"channel": "methane", "run": "A"}}}, "belongs to the whole station"),
        ({"columns": FLOW, "tags": {"ft-1": {"channel": "temp"}}}, "mapped twice"),
        ({"encoding": "base64"}, "unknown encoding"),
        ({"time_format": "dd.mm.yyyy"}, "not a time format"),
        ({"time_format": "%Y-%m-%d %Z"}, "would drop the zone"),
    ],
)
def test_mistakes(table, cause):
    with pytest.raises(ValidationError, match=cause):
        Source(**table)


@pytest.mark.parametrize("name", ["pi_1.csv", "PI_1.CSV", "2025/pi_1.csv", "pi_1.csv.gz"])
def test_which_files_a_source_is_for(name):
    assert SPEC.source_for(name).named_runs == {"A", "B"}
    assert SPEC.source_for("x" + name.replace("/", "")).mapping == {}


def test_a_fingerprint_changes_only_with_what_bears_on_the_file():
    other = replace(SPEC, sources=(Source(files="pi_*.csv", run="A", columns=FLOW, decimal=","),))
    assert other.fingerprint("gc.csv") == SPEC.fingerprint("gc.csv") == replace(SPEC, runs=("B", "A")).fingerprint("x")
    for name in ("pi_1.csv", "any.zip"):
        assert other.fingerprint(name) != SPEC.fingerprint(name)
    changes = [{"timezone": "Asia/Baku"}, {"runs": ("A",)}, {"pressure_kinds": {}}, {"volume_fractions": True}, {}]
    assert len({replace(SPEC, **change).fingerprint("gc.csv") for change in changes}) == len(changes)
