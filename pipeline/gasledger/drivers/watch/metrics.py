"""Prometheus metrics. Workers send their counts to the main process, which serves them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from prometheus_client import CollectorRegistry, Counter, Gauge, start_http_server
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import Connection, distinct, func, select

from gasledger.core.instants import SECOND
from gasledger.drivers.status import device_statuses
from gasledger.drivers.steps import RunReport
from gasledger.drivers.watch.shares import Share
from gasledger.errors import GasledgerError
from gasledger.station.site.devices import Device
from gasledger.store.database import Database, DatabaseError
from gasledger.store.ledger.review import IS_OPEN
from gasledger.store.tables.review import doubts
from gasledger.store.tables.work import pending, refusals, spool


@dataclass
class Round:
    """What a worker did in one pass, and what has changed of its stations. Times are in seconds."""

    duration: float = 0.0
    """For how long the stalest of its running intervals has waited for its turn, or the pass's length if longer."""
    reports: dict[str, RunReport] = field(default_factory=dict)
    newest_readings: dict[str, float] = field(default_factory=dict)
    in_trouble: dict[str, bool] = field(default_factory=dict)


class _Stored(Collector):
    """Asks the database at each scrape."""

    def __init__(self, database: Database, devices: Sequence[Device], share: Share) -> None:
        self._database, self._devices, self._share = database, devices, share

    def collect(self) -> Iterator[GaugeMetricFamily]:
        counts = {
            ("spooled_messages", "Messages not yet part of a delivery."): select(spool.c.station, func.count()),
            ("pending_days", "Gas days with work queued, the running one included."): select(
                pending.c.station, func.count(distinct(pending.c.gas_day))
            ),
            ("refused", "Refused files, and one for any messages set aside."): select(
                refusals.c.station, func.count(distinct(refusals.c.name))
            ).where(~refusals.c.dismissed),
            ("review_items", "Open items that hold a gas day."): select(doubts.c.station, func.count()).where(IS_OPEN),
        }
        gauges, mine = [], None if self._share.name is None else self._share.station_ids()
        try:
            with self._database.reading() as connection:
                for (name, meaning), query in counts.items():
                    gauge = GaugeMetricFamily(f"gasledger_{name}", meaning, labels=["station"])
                    of_mine = query if mine is None else query.where(query.selected_columns.station.in_(mine))
                    for station, count in connection.execute(of_mine.group_by("station")):
                        gauge.add_metric([station], count)
                    gauges.append(gauge)
                gauges += self._of_devices(connection)
        except DatabaseError:
            gauges = []
        yield from gauges
        yield GaugeMetricFamily("gasledger_database_up", "Whether the database answers.", value=bool(gauges))

    def _of_devices(self, connection: Connection) -> list[GaugeMetricFamily]:
        meanings = {
            "up": "Whether it is read without a problem.",
            "last_answer_timestamp_seconds": "When it was last heard.",
            "clock_offset_seconds": "Its clock less ours.",
        }
        gauges = [
            GaugeMetricFamily(f"gasledger_device_{k}", v, labels=["device", "station"]) for k, v in meanings.items()
        ]
        for status in device_statuses(connection, self._devices):
            values = status.state == "ok", status.answered_at and status.answered_at / SECOND, status.clock_offset_s
            for gauge, value in zip(gauges, values, strict=True):
                if value is not None:
                    gauge.add_metric([status.name, status.station], value)
        return gauges


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self.messages = self._counter("messages", "Messages made durable.", "broker")
        self.connected = self._gauge("broker_connected", "Whether the subscription stands.", "broker")
        self._deliveries = self._counter("deliveries", "Files and batches of messages read.", "station")
        self._readings = self._counter("readings", "Readings stored.", "station")
        self._revisions = self._counter("revisions", "Interval revisions stored.", "station")
        self._newest = self._gauge("newest_reading_timestamp_seconds", "The time of the newest reading.", "station")
        self._in_trouble = self._gauge("station_failing", "Whether some of its work is being retried.", "station")
        self._round = self._gauge("round_seconds", "How long the stations wait for their turn.", "worker")
        self._last_round = self._gauge("last_round_timestamp_seconds", "When the last pass ended.", "worker")

    def _counter(self, name: str, meaning: str, label: str) -> Counter:
        return Counter(f"gasledger_{name}", meaning, [label], registry=self._registry)

    def _gauge(self, name: str, meaning: str, label: str) -> Gauge:
        return Gauge(f"gasledger_{name}", meaning, [label], registry=self._registry)

    def serve(self, address: tuple[str, int]) -> None:
        host, port = address
        try:
            start_http_server(port, host, self._registry)
        except OSError as error:
            raise GasledgerError(f"--metrics: cannot listen on {host}:{port}: {error.strerror}") from None

    def watch_database(self, database: Database, devices: Sequence[Device], share: Share) -> None:
        self._registry.register(_Stored(database, devices, share))

    def add(self, worker: int, done: Round) -> None:
        self._round.labels(worker).set(done.duration)
        self._last_round.labels(worker).set(time.time())
        for station, report in done.reports.items():
            self._deliveries.labels(station).inc(report.files)
            self._readings.labels(station).inc(report.readings)
            self._revisions.labels(station).inc(report.revisions)
        for station, newest in done.newest_readings.items():
            self._newest.labels(station).set(newest)
        for station, in_trouble in done.in_trouble.items():
            self._in_trouble.labels(station).set(in_trouble)
