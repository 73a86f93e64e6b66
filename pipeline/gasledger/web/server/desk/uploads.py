"""Handing in files, and seeing how they were read."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.datastructures import UploadFile

from gasledger.drivers.uploads import Upload, upload
from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.store.workspace import Workspace
from gasledger.web.server.acting import Actor, Analyst, Form, Required, Text, filled_in
from gasledger.web.server.parameters import OfStation, Parameters, Site
from gasledger.web.server.refusals import ParameterError, blaming
from gasledger.web.server.visits import show

router = APIRouter(include_in_schema=False)


class Delivery(Parameters):
    station: Required
    folder: Text = ""
    check_only: bool = False


def _page(request: Request, site: Workspace, status: int = 200, **context: Any) -> Response:
    limit = site.folder.settings.web.largest_upload_mb
    return show(request, "upload", None, status, known=site.folder.station_ids(), limit=limit, **context)


@router.get("/upload")
def upload_page(request: Request, site: Site, asked: Annotated[OfStation, Query()]) -> Response:
    return _page(request, site, station=asked.station, folder="", results=[])


@router.post("/upload")
def upload_files(
    request: Request, actor: Analyst, form: Form, asked: Annotated[Delivery, filled_in(Delivery)]
) -> Response:
    with blaming("station", "no station", 404):
        actor.site.folder.station_ids(asked.station)
    files = [file for file in form.getlist("files") if isinstance(file, UploadFile) and file.filename]
    if not files:
        raise ParameterError("files", "choose at least one")
    results = [_deliver(actor, asked, file) for file in files]
    status = 422 if all(result.refusal for result in results) else 200
    return _page(request, actor.site, status, station=asked.station, folder=asked.folder, results=results)


def _deliver(actor: Actor, asked: Delivery, file: UploadFile) -> Upload:
    name = f"{asked.folder}/{file.filename}".lstrip("/")
    with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
        path = Path(folder, "upload")
        with path.open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
        try:
            return upload(actor.site, asked.station, path, name, actor.name, check_only=asked.check_only)
        except DatabaseError:
            raise
        except GasledgerError as error:
            # The files before it have been taken, and their reports must not be lost.
            return Upload(asked.station, name, "refused", [], [], str(error))
