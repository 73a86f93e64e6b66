"""How many rows of each state the ultrasonic diagnostics flag on the UCI meters B, C and D."""

import tempfile
from pathlib import Path

from tests.metering.field import uci_flags
from tests.sites import SiteUnderTest


def main():
    tight = "".join(f'{name}_limit = "2 %"\n' for name in ("profile_factor", "symmetry", "crossflow"))
    for title, limits in (("Default limits", ""), ("Profile limits of 2 %", tight)):
        with tempfile.TemporaryDirectory() as folder:
            flags = uci_flags(SiteUnderTest(Path(folder)), limits)
        print(title)
        for state in dict.fromkeys(state for _, state in flags):
            # A faulty row is scored twice, once against each half's baseline.
            passes = 1 if state == "healthy" else 2
            meters = {meter: found for (meter, each), found in flags.items() if each == state}
            meters["all"] = [flag for found in meters.values() for flag in found]
            cells = (f"{meter} {sum(f) / passes:g} of {len(f) // passes}" for meter, f in meters.items())
            print(f"  {state}: {', '.join(cells)} ({sum(meters['all']) / len(meters['all']):.1%})")


if __name__ == "__main__":
    main()
