"""Turns the station file's `errors` lists into influences on the conversion's inputs."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.methods import METHODS
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, Source
from gasledger.process.conversion import Conversion
from gasledger.process.gas import GasModel
from gasledger.process.instruments import instruments_of
from gasledger.process.samples import Analyses, Influence, Inputs
from gasledger.station.meters.base import Meter
from gasledger.station.settings import Settings

_TABLE_NAMES = {"barometric_pressure": "barometer"}


def influences_of(
    settings: Settings, run: str, analyses: Analyses, gas: GasModel, inputs: Inputs, conversion: Conversion
) -> list[Influence]:
    found = _of_meter(run, settings.runs[run].meter, conversion.rates["actual_volume"])
    for channel, (owner, instrument) in instruments_of(settings, run).items():
        reading = inputs.channels[channel]
        table = _TABLE_NAMES.get(channel, channel)
        found += [
            Influence(t.source(table, owner), channel, t.limit(reading, instrument.range)) for t in instrument.errors
        ]

    table = "chromatograph" if settings.chromatograph else "composition"
    for term in settings.analysis.errors:
        is_relative = term.value.form == "relative" and term.component in analyses.fractions
        fraction = analyses.fractions[term.component][inputs.analysis] if is_relative else 0.0
        found.append(Influence(term.source(table), term.component, term.limit(fraction)))

    # The tables are the same for every station, so they cancel in a balance.
    tables = Source("shared.iso6976_tables", "shared", COVERAGE_FACTOR)
    found.append(Influence(tables, "calorific_value", (COVERAGE_FACTOR * gas.table_uncertainty())[inputs.analysis]))
    return found + _of_method(settings)


def _of_meter(run: str, meter: Meter, flow: Floats) -> list[Influence]:
    found = []
    for term in meter.errors:
        size = term.limit(1.0, meter.range)
        if term.value.form != "relative":
            # An offset adds to forward flow and takes from reverse flow, which the sign of the flow brings about.
            size = np.divide(size, flow, out=np.zeros(len(flow)), where=flow != 0)
        found.append(Influence(term.source("meter", run), "flow", size))
    return found


def _of_method(settings: Settings) -> list[Influence]:
    compressibility = settings.compressibility
    if compressibility.errors is None:
        source = Source("compressibility.method", "station", COVERAGE_FACTOR)
        return [Influence(source, "compressibility", METHODS[compressibility.method].default_error)]
    return [Influence(t.source("compressibility"), "compressibility", t.limit(1.0)) for t in compressibility.errors]
