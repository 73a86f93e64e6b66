"""Reading a clean day of transit times (two runs at 1 Hz), against pyarrow's parse of it with explicit types."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout
from gasledger.station.sources import ReadSpec

SPEC = ReadSpec("Europe/Kyiv", ("A", "B"))
COLUMNS = [f"t_{direction}_{path} [us]" for path in range(1, 5) for direction in ("against", "with")]
REPEATS = 7


def day_of_transit_times():
    seconds = np.datetime64("2025-10-24T04:00:00") + np.arange(86_400).repeat(2)
    values = np.random.default_rng(0).uniform(400, 900, (len(seconds), len(COLUMNS))).round(6).tolist()
    rows = (f"{at}Z,{'AB'[row % 2]},{','.join(map(str, values[row]))}\n" for row, at in enumerate(seconds))
    return f"timestamp,run,{','.join(COLUMNS)}\n" + "".join(rows)


def by_pyarrow(path):
    types = {"timestamp": pa.timestamp("us", "UTC"), "run": pa.string(), **dict.fromkeys(COLUMNS, pa.float64())}
    options = arrow_csv.ConvertOptions(column_types=types)
    return len(arrow_csv.read_csv(path, arrow_csv.ReadOptions(use_threads=False), convert_options=options))


def by_gasledger(path):
    return sum(len(readings.time) for readings in read_file(path, path.name, SPEC, Layout()))


def processor_seconds(read, path):
    start = time.process_time()
    assert read(path) == 2 * 86_400
    return time.process_time() - start


def main():
    clean = day_of_transit_times()
    forms = {
        "clean": clean,
        "local times": clean.replace("Z,", ","),
        "semicolons, decimal commas, day-first dates": clean.replace(",", ";")
        .replace(".", ",")
        .replace("2025-10-24T", "24.10.2025 ")
        .replace("2025-10-25T", "25.10.2025 "),
        "one status word": clean[: clean.rindex(",")] + ",Comm Fail\n",
        "a summary row": clean + "Total,172800\n",
    }
    with tempfile.TemporaryDirectory() as folder:
        reference, path = Path(folder, "clean.csv"), Path(folder, "day.csv")
        reference.write_text(clean)
        for name, text in forms.items():
            path.write_text(text)
            pairs = [
                (processor_seconds(by_gasledger, path), processor_seconds(by_pyarrow, reference))
                for _ in range(REPEATS)
            ]
            ours, theirs = np.median(pairs, axis=0)
            print(f"{name}: {ours * 1e3:.0f} ms, {ours / theirs:.2f} times pyarrow's {theirs * 1e3:.0f} ms")


if __name__ == "__main__":
    main()
