"""Statements and billing files, of one station or of a fleet. Pages and API offer the same ones."""

import zipfile
from collections.abc import Iterator, Sequence
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import AfterValidator, Field

from gasledger.accounting.billing.feed_files import ENDINGS, export_file
from gasledger.accounting.billing.readiness import readiness
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Period
from gasledger.store.database import DatabaseError
from gasledger.store.ledger.billing_lines import Resolution
from gasledger.store.workspace import Workspace
from gasledger.web.server.links import API
from gasledger.web.server.parameters import AsOf, Fleet, Parameters, PeriodText, Site, held
from gasledger.web.server.refusals import REFUSALS
from gasledger.web.statement import NoResultsError, as_document, gather

STATEMENT = "statement"
KINDS = (*ENDINGS, STATEMENT)

router = APIRouter(prefix=f"{API}/v1", generate_unique_id_function=lambda route: route.name, responses=REFUSALS)


def _kind(text: str) -> str:
    if text not in KINDS:
        raise GasledgerError(suggestion(text, KINDS))
    return text


class _Kind(Parameters):
    format: Annotated[str, AfterValidator(_kind)] = Field("csv", json_schema_extra={"enum": list(KINDS)})
    """A format of `gasledger billing export`, or the statement."""
    by: Resolution = "hour"
    """The period of a billing line."""


class OneFile(_Kind, AsOf):
    decimals: int | None = Field(None, ge=0, le=6)
    """Round quantities, so that they add up to the rounded total."""


class ManyFiles(_Kind, Fleet):
    pass


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


def _file(site: Workspace, station: str, period: Period, asked: OneFile) -> tuple[str, bytes]:
    if asked.format == STATEMENT:
        return f"{station}-{period}.html", as_document(gather(site, station, period, asked.as_of)).encode()
    content = export_file(site, station, period, asked.format, asked.by, asked.as_of, asked.decimals)
    return f"{station}-{period}.{ENDINGS[asked.format]}", content


@router.get("/stations/{station}/{period}/file", name="file", response_class=Response)
def one_file(site: Site, station: str, period: PeriodText, asked: Annotated[OneFile, Query()]) -> Response:
    """A period's billing lines as `gasledger billing export` writes them, or its statement."""
    if held(site, station, asked.as_of) is None:
        raise NoResultsError(f"{station} has no results")
    name, content = _file(site, station, Period.parse(period), asked)
    return Response(content, media_type="application/octet-stream", headers=attachment(name))


@router.get("/periods/{period}/files", name="files", response_class=Response)
def many_files(site: Site, period: PeriodText, asked: Annotated[ManyFiles, Query()]) -> Response:
    """A zip archive with that file of each station that has closed the period. LEFT-OUT.txt names the others."""
    days = Period.parse(period)
    fleet = [each for each in readiness(site, days) if each.matches(asked.named, asked.state)]
    closed = [each.station for each in fleet if each.state == "closed"]
    if not closed:
        raise NoResultsError(f"none of these stations has closed {period}")
    left_out = [f"{each.station}: not closed" for each in fleet if each.state != "closed"]
    archive = _zipped(site, closed, days, OneFile(format=asked.format, by=asked.by, decimals=None), left_out)
    return StreamingResponse(archive, media_type="application/zip", headers=attachment(f"{period}-{asked.format}.zip"))


class _Outflow:
    """It cannot seek, so zipfile writes strictly in order, and what is written can be sent."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: bytes, /) -> int:
        self._written.append(data)
        return len(data)

    def flush(self) -> None:
        pass

    close = flush

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def _zipped(
    site: Workspace, stations: Sequence[str], days: Period, asked: OneFile, left_out: list[str]
) -> Iterator[bytes]:
    outflow = _Outflow()
    with zipfile.ZipFile(outflow, "w", zipfile.ZIP_DEFLATED) as archive:
        for station in stations:
            try:
                archive.writestr(*_file(site, station, days, asked))
            except DatabaseError:
                raise
            except GasledgerError as error:
                left_out.append(f"{station}: {error}")
            yield outflow.drain()
        if left_out:
            archive.writestr("LEFT-OUT.txt", "".join(f"{line}\n" for line in sorted(left_out)))
    yield outflow.drain()
