"""What tests need from outside the checkout: absent, it skips a test, and in CI it fails it."""

import csv
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI requires it")
    pytest.skip(reason)


def shared(relative):
    """A path in the shared folder. Call it inside a test or fixture, so that only those that need it skip."""
    path = SHARED / relative
    if not path.exists():
        unavailable(f"../shared/{relative} is absent")
    return path


def shared_rows(relative):
    with shared(relative).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
