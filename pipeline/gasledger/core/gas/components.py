"""The components of a gas analysis: their names, the C6+ peak and volume fractions."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.tables.aliases import ALIASES, PLAIN_NAMES, PREFIXED_NAMES
from gasledger.core.gas.tables.iso6976 import MOLECULES, SUMMATION_FACTORS
from gasledger.errors import GasledgerError, suggestion

COMPONENTS: tuple[str, ...] = tuple(MOLECULES)
C6_PLUS = "c6_plus"

_SUMMATION_TEMPERATURES = (273.15, 288.15, 288.15 + 5 / 9, 293.15)
# Their Z is above 1, which no summation factor can give. The values are those of ISO 6976:1995.
_Z_ABOVE_ONE = {"hydrogen": 1.0006, "helium": 1.0005, "neon": 1.0005}
# Published shares are rounded: 57/28/14 sums to 99.
_SHARE_TOLERANCE = 0.0101
# Formulas typed on a Cyrillic keyboard look Latin: СО2, Н2S.
_LOOKALIKES = str.maketrans("снорі", "chopi")


def _folded(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold().replace("+", "plus")
    return re.sub(r"[\W_]", "", text).replace("sulph", "sulf").replace("ё", "е")


def _spellings() -> dict[str, str]:
    names = {name: name for name in (*COMPONENTS, C6_PLUS)}
    names |= {alias: name for name, aliases in ALIASES.items() for alias in aliases.split("|")}
    for name, (prefixes, stems) in PREFIXED_NAMES.items():
        for prefix in prefixes:
            for stem in PLAIN_NAMES[stems].split("|"):
                names[prefix + stem] = names[stem + prefix] = name
    return {_folded(alias).translate(_LOOKALIKES): name for alias, name in names.items()}


_SPELLINGS = _spellings()


def canonical_component(name: str) -> str | None:
    """The component that a name or formula means, whatever its case, spaces and hyphens; None if it is unknown.

    >>> [canonical_component(name) for name in ("CH4", "i-Butane", "C6+", "азот", "pressure")]
    ['methane', 'isobutane', 'c6_plus', 'nitrogen', None]
    """
    return _SPELLINGS.get(_folded(name).translate(_LOOKALIKES))


def known_component(name: str) -> str:
    """Like `canonical_component`, but an unknown name is refused."""
    component = canonical_component(name) if isinstance(name, str) else None
    if component is None:
        raise GasledgerError(f"unknown gas component {name!r}: {suggestion(str(name), COMPONENTS)}")
    return component


def split_c6_plus(composition: Mapping[str, Floats], shares: Mapping[str, float]) -> dict[str, Floats]:
    """Divide the C6+ peak among components by fixed mole shares, adding to what was measured of each.

    The shares are fractions or percentages. A composition without the peak is returned as it is.

    >>> split_c6_plus({"methane": 99.0, "c6_plus": 1.0}, {"n_hexane": 0.75, "n_heptane": 0.25})
    {'methane': 99.0, 'n_hexane': 0.75, 'n_heptane': 0.25}
    """
    split = dict(composition)
    if C6_PLUS not in split:
        return split
    peak = split.pop(C6_PLUS)
    if not shares:
        raise GasledgerError(
            "the analysis has a C6+ peak but no split for it: "
            "give c6_plus shares, such as n_hexane 0.5, n_heptane 0.25 and n_octane 0.25"
        )
    total = sum(shares.values())
    whole = any(abs(total / expected - 1) <= _SHARE_TOLERANCE for expected in (1, 100))
    if not whole or min(shares.values()) < 0:
        raise GasledgerError(f"the C6+ shares must not be negative and must sum to 1 or 100; they sum to {total:g}")
    for name, share in shares.items():
        component = known_component(name)
        if component == C6_PLUS:
            raise GasledgerError("C6+ cannot be a share of itself: name components such as n_hexane")
        split[component] = split.get(component, 0.0) + peak * (share / total)
    return split


def from_volume_fractions(composition: Mapping[str, Floats], temperature: float) -> dict[str, Floats]:
    """Mole fractions from volume fractions stated at `temperature` (K) and 101.325 kPa.

    x_i ∝ r_i / Z_i, with the pure component's Z_i = 1 − s_i² from the summation factors of ISO 6976:2016, which
    are interpolated, and extended to 25 °C. Each analysis keeps its sum, so that a raw sum can still be judged.
    An unsplit C6+ peak counts as n-hexane.

    >>> moles = from_volume_fractions({"methane": 90.0, "propane": 10.0}, 293.15)
    >>> round(float(moles["propane"]), 3)
    10.139
    """
    if not 273.14 <= temperature <= 298.16:
        raise GasledgerError(f"volume fractions must be stated at 0 to 25 °C, not at {temperature - 273.15:g} °C")
    moles = {name: np.divide(share, _pure_z(name, temperature)) for name, share in composition.items()}
    # A missing fraction stays missing without spoiling the others.
    volume_sum = sum(np.nan_to_num(share) for share in composition.values())
    mole_sum = sum(np.nan_to_num(amount) for amount in moles.values())
    scale = volume_sum / np.where(mole_sum == 0, 1.0, mole_sum)
    return {name: amount * scale for name, amount in moles.items()}


def _pure_z(name: str, temperature: float) -> float:
    component = known_component(name)
    if component in _Z_ABOVE_ONE:
        return _Z_ABOVE_ONE[component]
    factors = SUMMATION_FACTORS["n_hexane" if component == C6_PLUS else component][:-1]
    slope = (factors[3] - factors[1]) / (_SUMMATION_TEMPERATURES[3] - _SUMMATION_TEMPERATURES[1])
    beyond = max(temperature - _SUMMATION_TEMPERATURES[3], 0.0)
    factor = float(np.interp(temperature, _SUMMATION_TEMPERATURES, factors)) + slope * beyond
    # Beyond decane 1 − s² loses its meaning and turns negative, so heavier traces count as decane does.
    if factor > SUMMATION_FACTORS["n_decane"][0]:
        return _pure_z("n_decane", temperature)
    return 1 - factor**2
