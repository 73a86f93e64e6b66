"""`gasledger simulate`."""

import signal
from typing import Annotated, Literal

import typer

from gasledger.cli.common.options import SiteOption
from gasledger.cli.common.output import tell
from gasledger.cli.status import duration
from gasledger.errors import GasledgerError

app = typer.Typer()

_FAULTS = "dead_path, gap, pressure_outage, pressure_offset, bad_analysis, duplicate, late or malformed"


@app.command()
def simulate(
    site: SiteOption = None,
    to: Annotated[
        Literal["files", "broker", "modbus"],
        typer.Option(help="The inbox, the site's first broker, or a Modbus server on 127.0.0.1."),
    ] = "files",
    port: Annotated[int, typer.Option(min=1, max=65535, help="That of the Modbus server.")] = 5020,
    stations: Annotated[int, typer.Option(min=1, metavar="N", help="Each has two ultrasonic runs.")] = 1,
    name: Annotated[str, typer.Option(metavar="ID", help="The station's id; several are numbered.")] = "sim",
    start: Annotated[str | None, typer.Option(metavar="TIME", help="A gas day or a time. Default: now.")] = None,
    length: Annotated[
        str | None, typer.Option("--duration", metavar="TIME", help='Such as "2 h". Default: until stopped.')
    ] = None,
    speed: Annotated[float, typer.Option(metavar="FACTOR", help="Times real time, up to the present; or inf.")] = 1.0,
    sample_period: Annotated[int, typer.Option(min=1, metavar="SECONDS")] = 1,
    every: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="What is sent at once. Default: a minute to files, a sample to a broker."),
    ] = None,
    fault: Annotated[list[str] | None, typer.Option(metavar="KIND", help=f"{_FAULTS}. May be repeated.")] = None,
) -> None:
    """Add synthetic stations to a site, and feed it their readings."""
    from gasledger.core.instants import FOREVER, SECOND, microseconds
    from gasledger.simulate import feed, feed_sinks, modbus_server
    from gasledger.simulate.station import SyntheticStation
    from gasledger.station.calendar import now
    from gasledger.station.site.folder import SiteFolder, check_station_id
    from gasledger.station.station import parse_station

    folder, faults = SiteFolder.find(site), fault or []
    check_station_id(name)
    feed.check_faults(faults)
    if not speed > 0:
        raise GasledgerError("--speed: give a factor above zero")
    if to == "broker" and not folder.settings.brokers:
        raise GasledgerError("the site has no broker; add a [[brokers]] table to gasledger.toml")
    if to == "modbus" and (start or every or speed != 1 or set(faults) & set(feed.DELIVERY_FAULTS)):
        raise GasledgerError("registers show the present; leave out --start, --speed, --every and faults of delivery")
    ids = [name] if stations == 1 else [f"{name}-{n:03}" for n in range(1, stations + 1)]
    simulated = [SyntheticStation(i, sample_period_s=sample_period, condition_period_s=sample_period) for i in ids]
    calendar = parse_station(ids[0], simulated[0].station_file()).calendar
    first = now() // SECOND * SECOND if start is None else calendar.resolve(start)
    end = FOREVER if length is None else first + microseconds(duration(length, "--duration"))
    step = duration(every, "--every") if every else max(sample_period, 60 if to == "files" else 1)

    sink: feed.Sink = feed_sinks.FileSink(folder)
    if to == "broker":
        sink = feed_sinks.BrokerSink(folder.settings.brokers[0], folder.root)
    feed.prepare_site(folder, simulated)
    if to == "modbus":
        sink = server = modbus_server.ModbusSink(simulated, port)
        server.describe_to(folder)
        tell(f"Serving on {server.url}, as in gasledger.toml. Try `gasledger probe {ids[0]}` and `gasledger watch`.")
    tell(f"Feeding synthetic readings to {ids[0]}{f' to {ids[-1]}' if ids[1:] else ''}. Ctrl-C stops.")
    signals: list[int] = []
    handlers = {each: signal.signal(each, lambda n, _: signals.append(n)) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        span, whole_step = (first, end), max(round(step), 1) * SECOND
        reached = feed.feed(simulated, sink, span, whole_step, speed, faults, lambda: bool(signals))
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
    tell(f"Sent the readings from {calendar.local(first).isoformat()} up to {calendar.local(reached).isoformat()}.")
