"""Turns the station file's `errors` lists into influences on the conversion's inputs.

Besides channels, components and the relative inputs, an influence may name an input of the meter's equation, after
`OF_METER`, or a property of the gas followed by `BESIDE_Z`, which acts on mass and energy but not on standard volume.
"""

from collections.abc import Iterator

import numpy as np

from gasledger.core.gas.methods import METHODS
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, RECTANGULAR, Source
from gasledger.metering.convert.conversion import Conversion
from gasledger.metering.gas import GasModel
from gasledger.metering.instruments import Transmitter, instruments_of
from gasledger.metering.samples import Analyses, Influence, Inputs
from gasledger.station.gas import Compressibility
from gasledger.station.gas_quality import QualityInstrument
from gasledger.station.instruments import VARIATION, largest_departure
from gasledger.station.meters.base import Meter
from gasledger.station.meters.pulse import RESOLUTION, PulseOutput
from gasledger.station.settings import Settings

OF_METER = "meter."
BESIDE_Z = " beside z"


def influences_of(
    settings: Settings, run_name: str, analyses: Analyses, gas: GasModel, inputs: Inputs, conversion: Conversion
) -> list[Influence]:
    run = settings.runs[run_name]
    covered: tuple[str, ...] = run.computer.covers if run.computer else ()
    gas_suffix = BESIDE_Z if "compressibility" in covered else ""

    found = list(_of_meter(run_name, run.meter, conversion))
    if isinstance(run.meter, PulseOutput):
        # Each end of an interval falls somewhere between two pulses. Their difference is triangular.
        pulses = np.abs(conversion.rates["actual_volume"]) * settings.interval * run.meter.k_factor
        source = Source(f"{run_name}.meter.{RESOLUTION}", "run", 6**0.5, random=True)
        found.append(Influence(source, "flow", np.divide(1, pulses, out=np.zeros(len(pulses)), where=pulses > 0)))
    for channel, (owner, instrument) in instruments_of(settings, run_name).items():
        if isinstance(instrument, QualityInstrument):
            found += _of_instrument(f"gas_quality.{channel}", owner, instrument, channel, inputs, gas_suffix)
        elif channel.removeprefix("barometric_") not in covered:
            table = "barometer" if channel == "barometric_pressure" else channel
            found += _of_instrument(table, owner, instrument, channel, inputs)
    found += _of_analysis(settings, analyses, inputs, gas_suffix)

    if (of_tables := gas.table_uncertainty) is not None:
        # The tables are the same for every station, so they cancel in a balance.
        tables = Source("shared.iso6976_tables", "shared", COVERAGE_FACTOR)
        found.append(Influence(tables, "calorific_value", (COVERAGE_FACTOR * of_tables)[inputs.analysis]))
    if run.computer:
        found += [Influence(t.source("computer", run_name), "conversion", t.limit(1.0)) for t in run.computer.errors]
    if not run.density and "compressibility" not in covered:
        found += _of_method(settings.compressibility)
    return found


def _of_meter(run: str, meter: Meter, conversion: Conversion) -> Iterator[Influence]:
    flow = conversion.meter.flow
    for name, divisor, own_size in conversion.meter.errors:
        yield Influence(Source(f"{run}.meter.{name}", "run", divisor), "flow", own_size)
    for term in meter.errors:
        if term.input != "flow":
            with np.errstate(divide="ignore", invalid="ignore"):
                reading = conversion.meter.input(term.input).value
            moved, size = OF_METER + term.input, term.limit(reading, meter.range_of(term.input))
        elif term.value.form == "relative" and not term.signal:
            moved, size = "flow", term.limit(1.0)
        else:
            # An offset adds to forward flow and takes from reverse flow, which the sign of the flow brings about.
            offset = term.limit(flow, meter.range)
            moved, size = "flow", np.divide(offset, flow, out=np.zeros(len(flow)), where=flow != 0)
        if term.above is not None or term.below is not None:
            size = np.where((np.abs(flow) >= term.flows[0]) & (np.abs(flow) < term.flows[1]), size, 0.0)
        yield Influence(term.source("meter", run), moved, size)


def _of_instrument(
    table: str, owner: str, instrument: Transmitter, channel: str, inputs: Inputs, suffix: str = ""
) -> Iterator[Influence]:
    for term in instrument.errors:
        size = term.limit(inputs.channels[channel], instrument.range)
        yield Influence(term.source(table, owner), channel + suffix, size)
    if instrument.varies and instrument.constant is not None:
        name = ".".join(filter(None, (owner, table, VARIATION)))
        size = largest_departure(instrument.constant, instrument.varies)
        yield Influence(Source(name, "run" if owner else "station", RECTANGULAR), channel + suffix, size)


def _of_analysis(settings: Settings, analyses: Analyses, inputs: Inputs, suffix: str) -> Iterator[Influence]:
    table = "chromatograph" if settings.chromatograph else "composition"
    for term in settings.analysis.errors if settings.analysis else ():
        is_relative = term.value.form == "relative" and term.component in analyses.fractions
        fraction = analyses.fractions[term.component][inputs.analysis] if is_relative else 0.0
        yield Influence(term.source(table), term.component + suffix, term.limit(fraction))
    if composition := settings.composition:
        for name, varies in composition.varies.items():
            source = Source(f"{table}.{name}.{VARIATION}", "station", RECTANGULAR)
            yield Influence(source, name + suffix, largest_departure(composition.constant.get(name, 0.0), varies))


def _of_method(compressibility: Compressibility) -> list[Influence]:
    if compressibility.errors is None:
        source = Source("compressibility.method", "station", COVERAGE_FACTOR)
        return [Influence(source, "compressibility", METHODS[compressibility.method].default_error)]
    return [
        Influence(
            term.source("compressibility"), "compressibility" if term.input == "z" else term.input, term.limit(1.0)
        )
        for term in compressibility.errors
    ]
