"""Which instruments besides its meter a run's conversion draws on."""

from gasledger.core.gas.methods import METHODS
from gasledger.station.gas_quality import QualityInstrument
from gasledger.station.instruments import Barometer, Densitometer, PressureTransmitter, Thermometer
from gasledger.station.settings import Settings

Transmitter = PressureTransmitter | Thermometer | Barometer | Densitometer | QualityInstrument


def instruments_of(settings: Settings, run_name: str) -> dict[str, tuple[str, Transmitter]]:
    """By channel: the run that has the instrument ("" for the station), and the instrument."""
    run = settings.runs[run_name]
    own = {"pressure": run.pressure, "temperature": run.temperature, "density": run.density}
    if run.pressure is None and run.density is None:
        # Of a meter that needs neither. A temperature alone says nothing about the volume in the line.
        del own["temperature"]
    instruments: dict[str, tuple[str, Transmitter]] = {
        channel: (run_name, instrument) for channel, instrument in own.items() if instrument
    }
    if run.pressure and run.pressure.kind == "gauge" and settings.barometer:
        instruments["barometric_pressure"] = "", settings.barometer
    return instruments | {channel: ("", instrument) for channel, instrument in quality_of(settings, run_name).items()}


def quality_of(settings: Settings, run_name: str) -> dict[str, QualityInstrument]:
    """Those of them that describe the gas in place of a composition."""
    if settings.gas_quality is None:
        return {}
    by_density = settings.runs[run_name].density is not None
    return settings.gas_quality.instruments(None if by_density else METHODS[settings.compressibility.method])
