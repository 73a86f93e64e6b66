"""Reads TOML documents into models, naming file, key and remedy for every mistake."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gasledger.errors import GasledgerError, suggestion

Model = TypeVar("Model", bound=BaseModel)

QUESTION = "??? "
_PLAIN_WORDS = {
    "missing": "this key is required; add it",
    "tuple_type": "write a list, in square brackets",
    "model_type": "write a table",
    "dict_type": "write a table",
    "model_attributes_type": "write a table",
    "string_type": "write a text, in quotes",
    "string_pattern_mismatch": "this text must not be empty",
    "union_tag_not_found": "the key `type` is required; add it",
}


def read_text(path: Path, place: str) -> str:
    """The text of a file as editors save it: UTF-8 or UTF-16, with any line ending."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except OSError as error:
        raise GasledgerError(f"{place}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise GasledgerError(f"{place}: line {line} is not UTF-8; save the file as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def parse_toml(text: str, place: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise GasledgerError(
            f'{place}: not valid TOML: {error}; texts and quantities go in quotes, as "5 min"'
        ) from None


def refuse_questions(document: Any, place: str) -> None:
    """A draft leaves as a question what only a person can tell."""

    def questions(node: Any, key: str) -> Iterator[str]:
        if isinstance(node, str) and node.startswith(QUESTION):
            yield f"{place}: {key}: not answered yet: {node.removeprefix(QUESTION)}"
        elif isinstance(node, dict):
            for name, value in node.items():
                yield from questions(value, f"{key}.{name}".removeprefix("."))
        elif isinstance(node, list):
            for number, value in enumerate(node, 1):
                yield from questions(value, f"{key}[{number}]")

    if lines := list(questions(document, "")):
        raise GasledgerError("\n".join(lines))


def validate(model: type[Model], document: Any, place: str) -> Model:
    """The model, or one error with a line for each mistake."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        found = error.errors()
    lines = []
    for problem in found:
        # A list that is short only because its items were refused needs no line of its own.
        if problem["type"] == "too_short" and problem["input"]:
            continue
        key = _dotted_key(problem["loc"], document)
        lines.append(": ".join(filter(None, (place, key, _cause(problem["type"], problem["msg"])))))
    raise GasledgerError("\n".join(dict.fromkeys(lines or [f"{place}: {found[0]['msg']}"])))


def _cause(kind: str, message: str) -> str:
    if kind == "union_tag_invalid":
        given, *known = [word for word in re.findall(r"'([^']*)'", message) if word != "type"]
        return f"unknown type '{given}'; {suggestion(given, known)}"
    message = _PLAIN_WORDS.get(kind, message.removeprefix("Value error, "))
    return message.replace("Input should be", "must be")


def _dotted_key(location: tuple[int | str, ...], document: Any) -> str:
    """The key as the user wrote it: lists count from 1, and pydantic's names for union members are left out."""
    key, node = "", document
    for step in location:
        if isinstance(step, int):
            key += f"[{step + 1}]"
            node = node[step] if isinstance(node, list) and step < len(node) else None
        elif isinstance(node, dict) and (step in node or step != node.get("type")):
            key += f".{step}"
            node = node.get(step)
    return key.removeprefix(".")
