"""One sample converted again and again, with every error source drawn anew for each trial."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values
from gasledger.core.uncertainty.budget import Source
from gasledger.metering.convert.conversion import convert
from gasledger.metering.convert.influences import BESIDE_Z, OF_METER
from gasledger.metering.convert.sensitivities import PROPORTIONAL
from gasledger.metering.gas import GasModel
from gasledger.metering.measurement import Measurement
from gasledger.metering.samples import Inputs
from gasledger.station.meters.differential import DifferentialPressureMeter
from gasledger.station.meters.pulse import PulseOutput
from gasledger.station.settings import Settings

_TRIALS_AT_ONCE = 4096
_FRACTION_CHANNELS = ("nitrogen", "carbon_dioxide", "hydrogen")


@dataclass(frozen=True)
class Sample:
    """One piece of a run's measurement."""

    settings: Settings
    run: str
    measurement: Measurement
    piece: int

    def _at(self, values: Values) -> float:
        return float(values[self.piece] if isinstance(values, np.ndarray) and values.ndim else values)

    def _slope(self, name: str, quantity: str) -> float:
        sensitivity, timeline = self.measurement.sensitivities[name], self.measurement.timeline
        slope = sensitivity.relative.get(quantity, 0.0)
        return self._at(timeline.spread(slope) if sensitivity.per_cell and isinstance(slope, np.ndarray) else slope)

    def departure(self, quantity: str, draw: Callable[[Source], Floats], trials: int) -> Floats:
        """For each trial, the fraction of the quantity by which the real conversion departs from the linear budget."""
        shifts: dict[str, Floats] = {}
        for influence in self.measurement.influences:
            size = self._at(influence.size) / influence.source.divisor
            # Where a corrector's rating covers Z, what is left of an input's effect has no equation of its own.
            if size and np.isfinite(size) and not influence.input.endswith(BESIDE_Z):
                shifts[influence.input] = shifts.get(influence.input, 0.0) + size * draw(influence.source)
        linear = sum((np.nan_to_num(self._slope(name, quantity)) * shift for name, shift in shifts.items()), 0.0)
        undisturbed = self._rate(quantity, {}, 1)
        real = np.empty(trials)
        for first in range(0, trials, _TRIALS_AT_ONCE):
            part = slice(first, first + _TRIALS_AT_ONCE)
            some = {name: shift[part] for name, shift in shifts.items()}
            real[part] = self._rate(quantity, some, len(real[part])) / undisturbed
        # Flow that a trial turns round adds nothing in this direction.
        return np.asarray(np.maximum(real, 0.0) - 1 - linear)

    def _rate(self, quantity: str, shifts: Mapping[str, Floats], count: int) -> Floats:
        inputs, line = self.measurement.inputs, self.measurement.conversion.line
        run = self.settings.runs[self.run]
        signal = np.full(count, self._at(inputs.signal))
        channels = {name: np.full(count, self._at(values)) for name, values in inputs.channels.items()}
        analysis = line.analysis[self.piece]
        fractions = {name: np.full(count, values[analysis]) for name, values in line.model.analyses.items()}
        factor, geometry, gas_moves = np.ones(count), {}, False

        for name, shift in shifts.items():
            key = name.removeprefix(OF_METER)
            if name in channels:
                channels[name] = np.maximum(channels[name] + shift, 0.0 if name in _FRACTION_CHANNELS else -np.inf)
            elif name == OF_METER + run.meter.signal_name:
                signal += shift
            elif name.startswith(OF_METER) and self._is_in_equation(key):
                geometry[key] = getattr(run.meter, key) + shift
            elif name.startswith(OF_METER) or name in PROPORTIONAL:
                factor *= 1 + np.nan_to_num(self._slope(name, quantity)) * shift
            elif name != "compressibility":
                fractions[name], gas_moves = np.maximum(fractions.get(name, 0.0) + shift, 0.0), True

        moved_run = run.model_copy(update={"meter": run.meter.model_copy(update=geometry)})
        settings = self.settings.model_copy(update={"runs": {self.run: moved_run}})
        if not gas_moves:
            fractions = {name: values[:1] for name, values in fractions.items()}
        moved = Inputs(signal, channels, np.arange(count) * gas_moves)
        gas = GasModel(settings, fractions)
        return convert(settings, self.run, gas, moved, z_error=shifts.get("compressibility")).rates[quantity] * factor

    def _is_in_equation(self, key: str) -> bool:
        """ISO 5167-1 counts a device's diameters at a fixed discharge coefficient, so those stay factors."""
        meter = self.settings.runs[self.run].meter
        return getattr(meter, key, None) is not None and not isinstance(meter, DifferentialPressureMeter | PulseOutput)
