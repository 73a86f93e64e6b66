"""`gasledger users`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gasledger.cli.common.ledger_options import text_column, time_column
from gasledger.cli.common.options import FormatOption, SiteOption
from gasledger.cli.common.output import Column, show, show_rows, tell
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.store.database import Database

app = typer.Typer(help="Say who may log in to `gasledger serve`, and as what.", no_args_is_help=True)

Role = Literal["viewer", "analyst", "approver"]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The user.", show_default=False)]
PasswordFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Holds the password. Default: ask, or read standard input.")
]


@contextmanager
def _database(site: Path | None) -> Iterator["Database"]:
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        yield workspace.database


def _password(file: Path | None) -> str:
    """It is never an argument, since other users can list those."""
    from gasledger.station.documents import read_text

    if file is None and sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    lines = (read_text(file, str(file)) if file else sys.stdin.read()).strip("\r\n").splitlines()
    if len(lines) != 1:
        raise GasledgerError(f"{file or 'standard input'}: give the password as one line")
    return lines[0]


@app.command()
def add(
    name: Name,
    role: Annotated[
        Role, typer.Option(help="A viewer reads, an analyst also corrects and closes, an approver also decides.")
    ],
    password_file: PasswordFile = None,
    no_password: Annotated[bool, typer.Option("--no-password", help="For a program, or behind a proxy.")] = False,
    site: SiteOption = None,
) -> None:
    """Add a user. From the first one on, the pages ask everybody to log in."""
    from gasledger.web.access.users import add_user

    if no_password and password_file:
        raise GasledgerError("give either --password-file or --no-password")
    with _database(site) as database:
        show(f"Added {add_user(database, name, role, None if no_password else _password(password_file))} as {role}.")


@app.command("list")
def list_users(form: FormatOption = "table", site: SiteOption = None) -> None:
    """Show the users."""
    from gasledger.web.access import users

    table = [
        *map(text_column, ("name", "role", "status")),
        Column("password", lambda r: "yes" if r["has_password"] else ""),
    ]
    with _database(site) as database:
        show_rows(users.list_users(database), users.USER_COLUMNS, form, [*table, time_column("added_at")])


@app.command()
def role(name: Name, role: Annotated[Role, typer.Argument(help="The new role.")], site: SiteOption = None) -> None:
    """Change a user's role. It holds from their next request."""
    from gasledger.web.access.users import set_role

    with _database(site) as database:
        set_role(database, name, role)
    show(f"{name} has the role {role} now.")


@app.command()
def password(name: Name, password_file: PasswordFile = None, site: SiteOption = None) -> None:
    """Set a new password, and end the user's sessions."""
    from gasledger.web.access import sessions, users

    with _database(site) as database:
        sessions.unlock(database, name)
        users.set_password(database, name, _password(password_file))
    show(f"{name} has a new password.")


@app.command()
def disable(name: Name, site: SiteOption = None) -> None:
    """Shut a user out at once, with their sessions and tokens."""
    from gasledger.web.access.users import set_disabled

    with _database(site) as database:
        set_disabled(database, name, True)
    show(f"{name} is disabled.")


@app.command()
def enable(name: Name, site: SiteOption = None) -> None:
    """Let a user in again who was disabled, or who failed to log in too often."""
    from gasledger.web.access import sessions, users

    with _database(site) as database:
        users.set_disabled(database, name, False)
        sessions.unlock(database, name)
    show(f"{name} may log in.")


@app.command()
def token(
    name: Name,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")],
    role: Annotated[Role | None, typer.Option(help="Default: the user's.")] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="Default: until it is revoked.")] = None,
    site: SiteOption = None,
) -> None:
    """Make an API token that acts for a user."""
    from gasledger.web.access.tokens import make_token

    with _database(site) as database:
        show(make_token(database, name, label, role, days))
    tell("Keep it now: only its hash is stored.")


@app.command()
def tokens(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Default: every user.")] = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show the API tokens, without their secrets."""
    from gasledger.web.access.tokens import TOKEN_COLUMNS, list_tokens

    with _database(site) as database:
        table = [*map(text_column, TOKEN_COLUMNS[:-3]), *map(time_column, TOKEN_COLUMNS[-3:])]
        show_rows(list_tokens(database, name), TOKEN_COLUMNS, form, table)


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `gasledger users tokens` lists it.")],
    site: SiteOption = None,
) -> None:
    """End an API token at once."""
    from gasledger.web.access.tokens import revoke_token

    with _database(site) as database:
        revoke_token(database, token_id)
    show(f"Token {token_id} is revoked.")
