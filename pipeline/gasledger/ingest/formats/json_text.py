"""JSON Lines, and JSON documents such as arrays, to objects."""

import codecs
import io
import json
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import RowError
from gasledger.ingest.formats import text
from gasledger.ingest.readings import Layout, quoted

Record = Mapping[str, object]
_SPACE = re.compile(r"[\s\ufeff\0\x1a]*")


def _without_twins(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(key for key, unique in zip(keys, [*record, None], strict=False) if key != unique)
        raise GasledgerError(f"the key {quoted(twice)} comes twice")
    return record


def json_lines(opener: text.Opener, encoding: str, layout: Layout, *, finished: bool) -> Iterator[tuple[int, Record]]:
    decode = json.JSONDecoder(object_pairs_hook=_without_twins, strict=False).decode
    lines = (line for block in text.blocks(opener, encoding, limits.MIB) for line in io.BytesIO(block))
    for number, line in enumerate(lines, 1):
        if stripped := line.decode().strip().removeprefix("\ufeff"):
            try:
                record = decode(stripped)
            except GasledgerError as error:
                raise RowError(number, str(error)) from None
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                yield number, record
            elif line.endswith(b"\n"):
                raise RowError(number, f"{quoted(stripped)} is not a JSON object; JSON Lines has one on each line")
            elif finished:
                layout.set_row_aside(number, "the last line is cut short")
            else:
                layout.held_back = True


def is_document(opening: str) -> bool:
    """Whether a text that starts with an object is other than JSON Lines: spread over lines, or all on one."""
    first, *others = re.split(r"[\r\n]+", opening, maxsplit=2)
    if not others:
        return len(opening) >= text.HEAD_BYTES // 4 - 4 or first.rstrip().endswith("}")
    return not first.rstrip().endswith("}") and (first.rstrip()[-1] in "{[,:" or others[0].lstrip()[:1] in ('"', ","))


class _Document:
    """Decodes one value after another, and holds no more of the text than the value in hand needs."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces, self._text, self._at, self._lines = pieces, "", 0, 1
        self._decode = json.JSONDecoder(object_pairs_hook=_without_twins, strict=False).raw_decode

    def _read_on(self) -> bool:
        """Doubles what is in hand, so that a large value is tried only a few times."""
        self._lines += self._text.count("\n", 0, self._at)
        pieces, size = [self._text[self._at :]], 0
        for piece in self._pieces:
            pieces.append(piece)
            if (size := size + len(piece)) > len(pieces[0]):
                break
        self._text, self._at = "".join(pieces), 0
        return size > 0

    def peek(self) -> str:
        """The next character that is not a space; empty at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def skip(self) -> None:
        self._at += 1

    def fault(self, cause: str, at: int | None = None) -> GasledgerError:
        return GasledgerError(
            f"line {self._lines + self._text.count(chr(10), 0, self._at if at is None else at)}: {cause}"
        )

    def value(self) -> object:
        """Raises EOFError if the text ends within it."""
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except RecursionError:
                raise self.fault(f"it is nested more than {limits.JSON_DEPTH} deep") from None
            except GasledgerError as error:
                raise self.fault(str(error)) from None
            except ValueError as error:
                at, cause = getattr(error, "pos", self._at), getattr(error, "msg", "a number is too long")
                # Near the end the text may merely be cut, unless it goes on to close a bracket.
                is_within = at < len(self._text) - 32 or self._text[at:].lstrip(", \t\r\n")[:1] in ("]", "}")
                if is_within and not cause.startswith("Unterminated"):
                    raise self.fault(f"it is not valid JSON: {cause.lower()}", at) from None
                end = len(self._text)
                if end - self._at <= limits.JSON_OBJECT_BYTES:
                    if not self._read_on():
                        raise EOFError from None
                    continue
            if end - self._at > limits.JSON_OBJECT_BYTES:
                largest = limits.size_text(limits.JSON_OBJECT_BYTES)
                raise self.fault(f"an object is larger than {largest}; write an array of records, or JSON Lines")
            self._at = end
            return value


def _pieces(opener: text.Opener, encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    with opener() as stream:
        while data := stream.read(limits.MIB):
            yield decoder.decode(data)


def _whole_lines(opener: text.Opener, encoding: str) -> Iterator[str]:
    """Of a file that is being written. What follows its last line ending waits."""
    end = seen = 0
    for piece in _pieces(opener, encoding):
        end = seen + last + 1 if (last := max(piece.rfind("\n"), piece.rfind("\r"))) >= 0 else end
        seen += len(piece)
    for piece in _pieces(opener, encoding):
        yield piece[: max(end, 0)]
        end -= len(piece)


def json_document(
    opener: text.Opener, encoding: str, layout: Layout, *, finished: bool
) -> Iterator[tuple[int, Record]]:
    """The objects of one or more arrays, or that simply follow each other, numbered from 1."""
    if not finished:
        try:
            deque(_objects(_Document(_pieces(opener, encoding))), maxlen=0)
        except EOFError:
            layout.held_back = True
            with suppress(EOFError):
                yield from enumerate(_objects(_Document(_whole_lines(opener, encoding))), 1)
            return
    number = 0
    try:
        for number, record in enumerate(_objects(_Document(_pieces(opener, encoding))), 1):
            yield number, record
    except EOFError:
        raise GasledgerError(f"it is not valid JSON: it breaks off after record {number}; deliver it again") from None


def _objects(document: _Document) -> Iterator[Record]:
    in_array = False
    names: list[str] | None = None
    while char := document.peek():
        if char == "," or char == "[]"[in_array]:
            in_array ^= char != ","
            document.skip()
        elif char == "[":
            # An array of rows, of which the first has the names.
            row = document.value()
            assert isinstance(row, list)
            if names is None and all(isinstance(name, str) for name in row):
                names = row
            elif names is None or len(row) != len(names):
                raise document.fault("an array of rows needs a first row of names, and a cell for each in every row")
            else:
                yield _without_twins(list(zip(names, row, strict=True)))
        elif char == "{":
            record = document.value()
            assert isinstance(record, dict)
            yield record
        else:
            raise document.fault(f"{quoted(char)} stands where a JSON object should begin")
    if in_array:
        raise EOFError
