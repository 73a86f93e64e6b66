"""Settings that several stations share: templates/NAME.toml.

A station is recorded with its templates copied in below it, as marked comments, so that its text alone says everything.
"""

import copy
import re
from collections.abc import Callable
from typing import Any

from gasledger.errors import GasledgerError
from gasledger.station.changes import merge
from gasledger.station.documents import parse_toml

_HEADING, _MARGIN = "#= templates/{}.toml", "#| "
_FIRST_HEADING = re.compile(r"^#= templates/(.+)\.toml$", re.MULTILINE)
GAS_TABLES = {"chromatograph", "composition", "gas_quality"}
_NAME = re.compile(r"\w[\w.-]*")


def _names(document: dict[str, Any], place: str) -> list[str]:
    given = document.get("template", [])
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) and _NAME.fullmatch(name) for name in names):
        raise GasledgerError(f'{place}: template: write "NAME" for the file templates/NAME.toml, or a list of names')
    return [name.removesuffix(".toml") for name in names]


def with_templates(text: str, place: str, read: Callable[[str], str]) -> str:
    """The text to record. `read` gives a template's text by its name."""
    if not re.search(r"""(?m)^\s*["']?template["']?\s*=""", text):
        return text
    own, found = layers(text)[0][1], dict[str, str]()
    waiting = _names(parse_toml(own, place), place)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = read(name)
            # In order of precedence, which is depth first from the last named.
            waiting += _names(parse_toml(found[name], f"templates/{name}.toml"), f"templates/{name}.toml")
    lines = [own.removesuffix("\n")]
    for name, shared in found.items():
        lines += [_HEADING.format(name), *(_MARGIN + line for line in shared.removesuffix("\n").split("\n"))]
    return "\n".join(lines) + "\n"


def layers(text: str) -> list[tuple[str, str]]:
    """A recorded text taken apart: the station's own under an empty name, and then each template's."""
    own, *rest = _FIRST_HEADING.split(text)
    shared = (re.sub(f"(?m)^{re.escape(_MARGIN)}", "", part.removeprefix("\n")) for part in rest[1::2])
    return [("", own), *zip(rest[::2], shared, strict=True)]


def document_of(text: str, place: str) -> tuple[dict[str, Any], str]:
    """The settings of a recorded text with its templates merged in, and how messages should name it."""
    document = parse_toml(text, place)
    if "template" not in document:
        return document, place
    texts = dict(layers(text)[1:])

    def merged(own: dict[str, Any], where: str, within: tuple[str, ...]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for name in _names(own, where):
            if name in within:
                raise GasledgerError(f"{where}: template: '{name}' would include itself")
            if name not in texts:
                raise GasledgerError(f"{where}: template: there is no templates/{name}.toml")
            shared = f"templates/{name}.toml"
            _lay_over(result, merged(parse_toml(texts[name], shared), shared, (*within, name)))
        _lay_over(result, {key: value for key, value in own.items() if key != "template"})
        return result

    return merged(document, place, ()), f"{place} (with {', '.join(f'templates/{name}.toml' for name in texts)})"


def _lay_over(base: dict[str, Any], own: dict[str, Any]) -> None:
    """Sources and changes add up, so that the station's own take precedence. A station has one table for its gas."""
    own = copy.deepcopy(own)
    if isinstance(base.get("sources"), list) and isinstance(own.get("sources"), list):
        own["sources"] += base["sources"]
    if isinstance(base.get("changes"), list) and isinstance(own.get("changes"), list):
        own["changes"] = base["changes"] + own["changes"]
    if own.keys() & GAS_TABLES:
        for key in GAS_TABLES - own.keys():
            base.pop(key, None)
    # Two gases are not mixed component by component.
    mine, theirs = own.get("composition"), base.get("composition")
    if isinstance(mine, dict) and isinstance(theirs, dict) and "constant" in mine:
        theirs.pop("constant", None)
    merge(base, own)
