"""Runs every benchmark, or those named, each in a process of its own. Options after the names are passed on."""

import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import psutil

available = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "def main(" in path.read_text())
names = list(takewhile(lambda word: not word.startswith("--"), sys.argv[1:]))
options = sys.argv[1 + len(names) :]
for name in names or available:
    if name not in available:
        sys.exit(f"no benchmark '{name}'; choose from {', '.join(available)}")
    print(f"\n== {name}", flush=True)
    before = psutil.cpu_times()
    subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *options], check=True)
    after = psutil.cpu_times()
    if stolen := getattr(after, "steal", 0) - getattr(before, "steal", 0):
        print(f"the virtual machine's host withheld {stolen / (sum(after) - sum(before)):.0%} of the processors' time")
