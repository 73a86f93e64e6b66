"""Deliveries that version 0.1.0 misplaced or refused. Run under that version, this writes the site `misread.zip`."""

import json
import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from tests.sites import SiteUnderTest

STATION = """timezone = "UTC"
gas_day_start = "06:00"
reference = { temperature = "0 degC", combustion_temperature = "25 degC" }
composition.constant = { methane = "95 mol%", ethane = "5 mol%" }
runs.A.pressure = { kind = "absolute", constant = "500 kPa" }
runs.A.temperature.constant = "10 degC"
runs.A.meter = { type = "flow", sample_period = "1 h" }
"""
RATES = [100 + 5 * (hour % 7) for hour in range(23)] + [160]
ENDS = [datetime(2025, 1, 15, 7) + timedelta(hours=hour) for hour in range(24)]
ROWS = list(zip(ENDS, RATES, strict=True))
TOA5 = '"TOA5","Yard"\n"TIMESTAMP","RECORD","Flow"\n"TS","RN","m3/h"\n"","","Avg"\n'
DELIVERIES = {
    "end": "End time,flow [m3/h]\n" + "".join(f"{end},{rate}\n" for end, rate in ROWS),
    "toa5": TOA5 + "".join(f'"{end}",0,{rate}\n' for end, rate in ROWS),
    "hours": "Gas day,Hour,flow [m3/h]\n" + "".join(f"2025-01-15,{n},{rate}\n" for n, rate in enumerate(RATES, 1)),
    "volume": "End,flow [m3/h],Volume [m3],Druck [bar]\n" + "".join(f"{end},1,{rate},5\n" for end, rate in ROWS),
    "array": json.dumps([{"end": f"{end}", "flow [m3/h]": rate} for end, rate in ROWS]),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        site = SiteUnderTest(Path(folder))
        for name, text in DELIVERIES.items():
            site.station(STATION, name).deliver("export.txt", text, name)
        site.command("run")
        (site.root / "said.json").write_text(site.ok("volumes", "--by", "hour", "--format", "json").out)
        shutil.make_archive(str(Path(__file__).with_suffix("")), "zip", folder)
