"""Bytes in any encoding and with any line ending to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.plan import NothingRecognised

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
"""Opens the same bytes from their start, as often as asked."""

BLOCK_BYTES = 24 * limits.MIB
HEAD_BYTES = 64 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp866", "cp850", "cp437", "koi8_r", "mac_roman", "gb18030", "shift_jis")


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return False
    return True


def _windows_pages(data: bytes) -> list[str]:
    """Western letters with accents stand among plain ones; Cyrillic letters stand among each other."""
    western = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]|[A-Za-z][\xb2\xb3]", data))
    cyrillic = len(re.findall(rb"(?<![A-Za-z])[\xc0-\xff](?![A-Za-z])", data))
    return ["cp1251", "cp1252"] if cyrillic > western else ["cp1252", "cp1251"]


def encodings_for(start: bytes, setting: str | None) -> list[str]:
    """The encodings that a text may be in, the likeliest first. A byte-order mark outranks a setting."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    if setting and codecs.lookup(setting).name != "utf-16":
        return [codecs.lookup(setting).name.removesuffix("-sig")]
    sample = start[:4096].rstrip(b"\0")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if setting or (max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 8):
        return ["utf-16-le" if odd >= even else "utf-16-be"]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 50 + 1:
        raise NothingRecognised("it is not text, nor a workbook, Parquet, gzip or zip")
    if _is_utf8(start):
        return ["utf-8"]
    from charset_normalizer import from_bytes

    # A guess from a few letters is weak, so the caller keeps the encoding in which most names make sense.
    guesses = [match.encoding for match in from_bytes(start[:8192], cp_isolation=list(_CODE_PAGES))]
    # UTF-8 with a stray byte is repaired line by line.
    mostly_utf8 = any(not line.isascii() and _is_utf8(line + b" ") for line in start.split(b"\n"))
    return list(dict.fromkeys([*["utf-8"] * mostly_utf8, *_windows_pages(start), *guesses]))


def _as_utf8(stream: IO[bytes], encoding: str, size: int) -> Iterator[bytes]:
    if encoding == "utf-8":
        yield from iter(lambda: stream.read(size), b"")
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    while data := stream.read(size):
        yield decoder.decode(data).encode(errors="replace")


def _repaired(block: bytes) -> bytes:
    """A file that starts as ASCII can turn out to be in a code page, as when a status word comes late."""
    if block.isascii() or _is_utf8(block + b"\n"):
        return block
    lines = block.split(b"\n")
    page = _windows_pages(b"\n".join(line for line in lines if not line.isascii())[:HEAD_BYTES])[0]
    return b"\n".join(line if _is_utf8(line + b" ") else line.decode(page, "replace").encode() for line in lines)


def _check_line_lengths(data: bytes) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        start = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            raise GasledgerError(f"it has a line longer than {limits.size_text(limits.LINE_BYTES)}")


def _cut(data: bytes) -> int:
    """The end of the last whole line, and if there is a choice one that does not lie inside quotes."""
    end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return end
    cut, quotes = end, data.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        previous = data.rfind(b"\n", 0, cut - 1) + 1
        cut, quotes = previous, quotes - data.count(b'"', previous, cut)
        if not cut and len(data) > limits.LINE_BYTES:
            break
    return end


def blocks(opener: Opener, encoding: str, size: int | None = None) -> Iterator[bytes]:
    """Blocks that end in a line feed, and last of all what follows the last line ending, if anything does."""
    rest = b""
    is_first, returns_only = True, False
    with opener() as stream:
        for chunk in _as_utf8(stream, encoding, size or BLOCK_BYTES):
            if is_first:
                chunk, is_first = chunk.removeprefix(codecs.BOM_UTF8), False
                returns_only = b"\n" not in chunk and b"\r" in chunk[:-1]
            data = rest + (chunk.replace(b"\r", b"\n") if returns_only else chunk)
            _check_line_lengths(data)
            cut = _cut(data)
            rest = data[cut:]
            if cut:
                yield _repaired(data[:cut])
    # DOS ends a text with Ctrl-Z, and a logger may reserve room with zeros.
    rest = rest.rstrip(b"\0\x1a")
    if rest.endswith(b"\r"):
        rest += b"\n"
    cut = rest.rfind(b"\n") + 1
    yield from map(_repaired, filter(None, (rest[:cut], rest[cut:])))


def head_lines(opener: Opener, encoding: str) -> tuple[list[str], str]:
    """The first whole lines, and the unended line after them if the text is that short."""
    lines: list[str] = []
    size = 0
    for block in blocks(opener, encoding, HEAD_BYTES):
        if not block.endswith(b"\n"):
            return lines, block.decode()
        lines += [line.decode() + "\n" for line in block.split(b"\n", limits.HEAD_ROWS)[:-1]]
        size += len(block)
        if len(lines) >= limits.HEAD_ROWS or size > 4 * limits.LINE_BYTES:
            break
    return lines[: limits.HEAD_ROWS], ""
