"""Compares an ultrasonic meter's sound speed with the gas's, which checks meter, analysis and temperature at once."""

from collections.abc import Iterator

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas.methods import prepare_gas
from gasledger.metering.check.relations import SOUND_SPEED, restless_relations
from gasledger.metering.check.survey import ANALYSIS, Channel, Survey
from gasledger.metering.gas import LineGas
from gasledger.metering.verdicts import Verdict
from gasledger.station.settings import Settings

# The other methods give no sound speed, or one that is off by more than the limit.
_EXACT_ENOUGH = ("aga8-detail", "gerg-2008")
# Energy moves by up to so many times the sound speed's share: most where nitrogen is the cause, half that by heat.
_LEVERAGE = 4.0


def computed_sound_speed(settings: Settings, line: LineGas) -> Floats | None:
    """There is none without a composition."""
    if line.model.composition is None:
        return None
    computed = line.state.speed_of_sound
    if settings.compressibility.method in _EXACT_ENOUGH and not np.isnan(computed).all():
        return computed
    detail = prepare_gas(line.model.composition, "aga8-detail")
    return detail.state(line.pressure, line.temperature, line.analysis).speed_of_sound


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    run = channel.key[0]
    for relation in restless_relations(survey):
        if channel.key[1] == "meter" and (run, SOUND_SPEED) in relation.terms:
            # An estimated analysis is no better for being flagged, so only the run's own instruments excuse it.
            excused = survey.blocks_under_verdict((run, "pressure"), (run, "temperature"), channel.key)
            excused |= survey.blocks_under_verdict(ANALYSIS)
            at_stake = np.minimum(_LEVERAGE * np.abs(np.nan_to_num(relation.departure[-1])), 1.0)

            def share(moments: Ints, at_stake: Floats = at_stake) -> Floats:
                return at_stake[survey.blocks.of(moments)]

            cause = "the measured sound speed differs from the one that composition and temperature give"
            for start, end in survey.spans(relation.departs[-1] & ~excused):
                first = np.nan_to_num(relation.departure[-1][survey.blocks_within(start, end)][:3])
                detail = f"it is {100 * np.expm1(first[np.abs(first).argmax()]):+.2f} % off at first"
                yield Verdict((run, "gas"), "sound_speed", cause, start, end, share=share, detail=detail)
