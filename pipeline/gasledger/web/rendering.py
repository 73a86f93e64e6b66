"""The templates, and how they write numbers, times and names. Everything that they are given is escaped."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from gasledger.accounting.results.rounding import grouped, plus_minus, round_together
from gasledger.core.uncertainty.budget import Direction
from gasledger.metering.results.columns import DECIMALS, quantity_column
from gasledger.station.calendar import Period
from gasledger.version import __version__

# Nothing runs and nothing is fetched, whatever a name or a reason may hold.
CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'self'"
UNKNOWN = "–"
QUANTITY_NAMES = {
    "standard_volume": ("Standard volume", "m³"),
    "energy": ("Energy", "MJ"),
    "mass": ("Mass", "kg"),
    "actual_volume": ("Actual volume", "m³"),
}


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def render_in_parts(template: str, ending: str, **context: Any) -> Iterator[str]:
    """For a page that takes long to work out: a part is given whenever it holds `ending`."""
    part = ""
    for piece in _environment().get_template(template).generate(context):
        part = f"{part}{piece}"
        if ending in piece:
            yield part
            part = ""
    yield part


def fixed(value: float | Decimal | None, places: int = 0, signed: bool = False) -> str:
    """
    >>> fixed(-1234.565, 2), fixed(-0.001, 2), fixed(3, signed=True), fixed(None)
    ('−1 234.57', '0.00', '+3', '–')
    """
    if value is None:
        return UNKNOWN
    number = Decimal(str(value)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return ("−" if number < 0 else "+" if signed and number else "") + grouped(abs(number))


def exact(value: Decimal | None, signed: bool = False) -> str:
    """With every decimal that the ledger holds."""
    return fixed(value, DECIMALS, signed)


def significant(value: float | Decimal | None) -> str:
    """A factor, with enough digits to follow a calculation by.

    >>> significant(0.88123456789), significant(4321.5), significant(-1.5e-7)
    ('0.88123457', '4 321.5', '−0.00000015')
    """
    if value is None or isinstance(value, Decimal):
        return exact(value)
    return grouped(Decimal(f"{value + 0.0:.8g}")).replace("-", "−")


def two_digits(uncertainty: float | None) -> str:
    """
    >>> two_digits(0.2996), two_digits(22756.9)
    ('0.30', '23 000')
    """
    return UNKNOWN if uncertainty is None else round_together(0, uncertainty)[1]


def amount(figures: Mapping[str, Any], quantity: str, direction: Direction = "forward") -> dict[str, str] | None:
    """A quantity of a row of volumes, rounded to its uncertainty. None where the row has none."""
    value = figures[quantity_column(quantity, direction)]
    if value is None:
        return None
    uncertainty = figures[quantity_column(quantity, direction, "uncertainty")]
    shown = round_together(value, uncertainty)
    percent = two_digits(100 * uncertainty / float(value) if value else None)
    return {"value": shown[0], "uncertainty": shown[1], "percent": percent}


def period_name(period: Period) -> str:
    """
    >>> period_name(Period.parse("2025-10")), period_name(Period.parse("2025-10-24"))
    ('October 2025', 'Gas day 2025-10-24')
    """
    if period == Period.month_of(period.first):
        return f"{period.first:%B %Y}"
    return f"Gas day {period}" if period.first == period.last else f"Gas days {period}"


def moment(time: datetime | None, seconds: bool = False) -> str:
    """With its offset, since a clock change repeats an hour.

    >>> moment(datetime.fromisoformat("2025-10-26T03:00:20+02:00"))
    '2025-10-26 03:00 +02:00'
    """
    if time is None:
        return UNKNOWN
    return f"{time:%Y-%m-%d %H:%M:%S} {offset(time)}" if seconds else f"{time:%Y-%m-%d %H:%M} {offset(time)}"


def offset(time: datetime) -> str:
    digits = f"{time:%z}"
    return f"{digits[:3]}:{digits[3:5]}".replace("-", "−")


def duration(seconds: float) -> str:
    """In its two largest units.

    >>> duration(20), duration(21600), duration(5430), duration(3 * 86400 + 7300)
    ('20 s', '6 h', '1 h 30 min', '3 d 2 h')
    """
    parts: list[str] = []
    rest = round(seconds)
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0 s"


def age(seconds: float) -> str:
    return f"{duration(seconds)} ago" if seconds >= 0 else f"{duration(-seconds)} ahead of the clock"


def elapsed(start: datetime, end: datetime) -> str:
    # Python subtracts two times of one zone by the wall clock, which is an hour out across a clock change.
    return duration(end.timestamp() - start.timestamp())


def sentence(message: str) -> str:
    """One of our own messages, to stand alone. One that begins with a name or an id keeps its spelling.

    >>> sentence("the name is wrong"), sentence("north 2025-10 is closed")
    ('The name is wrong.', 'north 2025-10 is closed.')
    """
    if re.match(r"(the|that|this|there|too|an?|you|no|none|give|only|without|changes|adjustment|edit) ", message):
        message = message[0].upper() + message[1:]
    return message if message.endswith((".", "?", ":")) else f"{message}."


def for_pages(advice: str) -> str:
    """Advice that names commands, for someone who has the forms before them.

    >>> for_pages("Check it, then `edit offset` or `edit quantity`; or `review accept` if the figure is right.")
    'Check it, then offset it or enter a quantity; or accept it if the figure is right.'
    """
    for command, words in {"`edit quantity`": "enter a quantity", "`edit`": "an edit"}.items():
        advice = advice.replace(command, words)
    return re.sub(r"`(?:edit|review) (\w+)`", r"\1 it", advice)


def with_code(message: str) -> Markup:
    """One of our own messages, whose backticks mark what to type.

    >>> str(with_code("run `a <b>`"))
    'run <code>a &lt;b&gt;</code>'
    """
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("gasledger.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters = (
        age,
        duration,
        exact,
        fixed,
        for_pages,
        moment,
        offset,
        period_name,
        sentence,
        significant,
        two_digits,
        with_code,
    )
    environment.filters.update({function.__name__: function for function in filters})
    environment.filters.update(words=lambda name: name.replace("_", " "), unit=lambda name: name.replace("m3", "m³"))
    environment.globals.update(
        amount=amount, elapsed=elapsed, period_of=Period, plus_minus=plus_minus, quantity_column=quantity_column
    )
    environment.globals.update(
        CONTENT_POLICY=CONTENT_POLICY, QUANTITY_NAMES=QUANTITY_NAMES, UNKNOWN=UNKNOWN, VERSION=__version__
    )
    return environment
