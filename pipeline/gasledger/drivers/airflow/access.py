"""Opens the site from inside a task, with credentials from Airflow connections or the environment."""

import os
from typing import Any

from sqlalchemy import URL

from gasledger.drivers.airflow.scheduling import site_folder
from gasledger.errors import GasledgerError
from gasledger.store.workspace import Workspace

_DATABASE_CONNECTION = "GASLEDGER_DATABASE_CONNECTION"
_S3_CONNECTION = "GASLEDGER_S3_CONNECTION"


def open_workspace() -> Workspace:
    if bucket := _connection(_S3_CONNECTION):
        os.environ.update(_s3_variables(bucket))
    ledger = _connection(_DATABASE_CONNECTION)
    return Workspace(site_folder().root, database=_database_url(ledger) if ledger else None)


def _connection(variable: str) -> Any:
    # A connection is used only if it is named, and then it must be found. Airflow reports a secrets backend that
    # is down as "not defined", so falling back on that answer would now and then write to another database.
    name = os.environ.get(variable)
    if not name:
        return None

    from airflow.sdk import Connection
    from airflow.sdk.exceptions import AirflowNotFoundException

    try:
        return Connection.get(name)
    except AirflowNotFoundException:
        raise GasledgerError(f"{variable} names the Airflow connection '{name}', which was not found") from None


def _database_url(connection: Any) -> str:
    if connection.conn_type not in ("postgres", "postgresql"):
        raise GasledgerError(f"the Airflow connection '{connection.conn_id}' must be of type postgres")
    url = URL.create(
        "postgresql",
        username=connection.login or None,
        password=connection.password or None,
        host=connection.host or None,
        port=connection.port,
        database=connection.schema or None,
        query={key: str(value) for key, value in connection.extra_dejson.items()},
    )
    return url.render_as_string(hide_password=False)


def _s3_variables(connection: Any) -> dict[str, str]:
    """pyarrow takes S3 credentials from the environment, and each task has a process of its own."""
    extra = connection.extra_dejson
    variables = {
        "AWS_ACCESS_KEY_ID": connection.login,
        "AWS_SECRET_ACCESS_KEY": connection.password,
        "AWS_SESSION_TOKEN": extra.get("aws_session_token"),
        "AWS_DEFAULT_REGION": extra.get("region_name"),
        "AWS_ENDPOINT_URL": extra.get("endpoint_url"),
    }
    return {name: value for name, value in variables.items() if value}
