"""Reads the papers' check values."""

import re

from tests.support import shared_rows


def check_rows(name):
    """Rows of a check file, each with the numbers of its `inputs` under `given`. Blank inputs repeat the last."""
    rows, inputs = shared_rows(f"reference/papers/{name}.csv"), ""
    for row in rows:
        if "=" in row["inputs"]:
            inputs = row["inputs"]
        row["inputs"] = inputs
        row["given"] = {
            key.strip(): float(number) for key, number in re.findall(r"([\w/ ]+)=([-+.\de]+)(?!\w)", inputs)
        }
        row["value"] = float(row["value"])
    return rows
