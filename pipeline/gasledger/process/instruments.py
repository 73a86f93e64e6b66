"""Which instruments besides its meter a run's conversion draws on."""

from gasledger.station.instruments import Barometer, PressureTransmitter, Thermometer
from gasledger.station.settings import Settings

Transmitter = PressureTransmitter | Thermometer | Barometer


def instruments_of(settings: Settings, run_name: str) -> dict[str, tuple[str, Transmitter]]:
    """By channel: the run that has the instrument ("" for the station), and the instrument."""
    run = settings.runs[run_name]
    instruments: dict[str, tuple[str, Transmitter]] = {
        "pressure": (run_name, run.pressure),
        "temperature": (run_name, run.temperature),
    }
    if run.pressure.kind == "gauge" and settings.barometer:
        instruments["barometric_pressure"] = "", settings.barometer
    return instruments
