"""Reading text files as people save them: any encoding, any line end, gzipped or not."""

import codecs
import gzip
import io
import os
import re
import tomllib
import zlib
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from .errors import InputError

MAX_LINE_BYTES = 2**20
MAX_TOML_BYTES = 2**22
MAX_PACKING_RATIO = 200
BLOCK_BYTES = 2**22

_RATIO_APPLIES_FROM = 2**23
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    rb"PAR1\x15": "a Parquet file: save it as CSV, or pass its columns to Trace.from_arrays",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b": "packed twice, or with something other than gzip: unpack it",
    rb"(?s).{257}ustar[\0 ]": "a tar archive: unpack it",
}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_TOML_SLIPS = {
    "[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]": 'Replace the curly quotes with straight ones (").',
    r"=\s*[-+]?[\d.]+,\d": "Write numbers with a decimal point and no commas, like 0.8 or 1000.",
    "[\u2212\u2013\u2014]": "Replace the dash with a plain minus sign (-).",
    r'=\s*"[^"]*\\': "Write a path with forward slashes, or in single quotes.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?\.\d": "Write a zero before the decimal point, like 0.8.",
    r"=\s*[^\W\d]": 'Put text in quotes, like kind = "poisson".',
    r"^\s*[\w-]+\s*:": "Write key = value, with an equals sign.",
}


class Block(NamedTuple):
    """Whole lines in UTF-8, each ending in a line feed, and the number of the first."""

    line: int
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        """The numbers and the trimmed text of the lines that aren't blank."""
        trimmed = map(str.strip, self.data.decode().split("\n"))
        return ((number, text) for number, text in enumerate(trimmed, self.line) if text)


class TextFile:
    """A file of at most `limit` unpacked bytes. Its errors leave naming the file to the caller.

    A byte-order mark decides the encoding, then `encoding`. Otherwise the text is UTF-8, and bytes that can't be are
    read as Windows-1252, which sets `guessed`.
    """

    def __init__(self, path: str | os.PathLike[str], limit: int, encoding: str | None = None) -> None:
        self.path = Path(os.path.expanduser(path))
        self.limit = limit
        self.encoding = encoding
        self.guessed = False

    def blocks(self) -> Generator[Block, None, None]:
        """The text, a few megabytes at a time."""
        line, rest = 1, b""
        for chunk in self._transcoded():
            data = rest + chunk
            end = len(data.rstrip(b"\r")) if not data.endswith(b"\r\r\r") else len(data)  # a line feed may follow
            data, held = _line_feeds(data[:end]), data[end:]
            _check_line_lengths(data, line)
            end = data.rfind(b"\n") + 1
            rest = data[end:] + held
            if end:
                yield Block(line, self._utf8(data[:end]))
                line += data.count(b"\n")
        if rest := rest.rstrip(b"\r\x1a"):  # DOS ends a file with Ctrl-Z
            yield Block(line, self._utf8(rest + b"\n"))

    def garbles(self, text: str) -> bool:
        """Whether `text` from this file shows that Windows-1252 was the wrong guess: no Western word looks so."""
        return (
            self.guessed
            and re.search(r"[^\0-\x7f]{3}|[\x80-\x9f]|[a-zA-Z][\xa1-\xb3\xb9-\xbf][a-zA-Z]", text) is not None
        )

    def _chunks(self) -> Iterator[bytes]:
        if os.path.isdir(self.path):
            raise InputError("this is a folder: name a file in it")
        too_large = InputError(f"the file holds more than the limit of {self.limit // 2**20:,} MiB: use a part of it")
        try:
            with self.path.open("rb") as file:
                size, total = os.fstat(file.fileno()).st_size, 0
                if size > self.limit:
                    raise too_large
                stream: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                while chunk := stream.read(BLOCK_BYTES):
                    total += len(chunk)
                    if total > self.limit:
                        raise too_large
                    if size and total > max(_RATIO_APPLIES_FROM, MAX_PACKING_RATIO * file.tell()):
                        raise InputError(
                            f"the file unpacks to more than the limit of {MAX_PACKING_RATIO} times its size. "
                            "If that is as it should be, unpack it first."
                        )
                    yield chunk
        except FileNotFoundError:
            raise InputError("there is no such file") from None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("the gzip file is damaged or cut short: copy or download it again") from None
        except OSError as error:
            raise InputError(f"can't read the file: {error.strerror or error}") from None

    def _transcoded(self) -> Iterator[bytes]:
        chunks = self._chunks()
        head = next(chunks, b"")
        for signature, what in _NOT_TEXT.items():
            if re.match(signature, head):
                raise InputError(f"this is {what}")
        self.encoding = _marked_encoding(head) or self.encoding
        if self.encoding in (None, "utf-8"):
            if len(re.findall(rb"[\0-\x08]", head[:1024])) > 8:
                raise InputError("this isn't a text file")
            yield from chain([head], chunks)
            return
        decoder = codecs.getincrementaldecoder(str(self.encoding))()
        try:
            for chunk in chain([head], chunks):
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError:
            raise InputError(f"the file is cut short, or its encoding isn't {self.encoding}") from None

    def _utf8(self, data: bytes) -> bytes:
        if data.isascii():
            return data
        data = data.replace(codecs.BOM_UTF8, b"")  # files that were joined have several
        try:
            data.decode()
        except UnicodeDecodeError:
            self.guessed = True
            text = data.decode(errors="surrogateescape")
            return re.sub("[\udc80-\udcff]+", lambda stray: stray[0].translate(_WINDOWS_1252), text).encode()
        return data


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file, or an `InputError` that names the file, the line and the likely slip."""
    file = TextFile(path, MAX_TOML_BYTES)
    try:
        text = b"".join(block.data for block in file.blocks()).decode()
        if file.garbles(re.sub("#.*", "", text)):
            raise InputError("a name in the file is in an unknown encoding: save the file as UTF-8")
        return _parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    # Text pasted from a web page has no-break spaces. Only those outside strings and comments are replaced.
    strings = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*'''
    text = re.sub(f"({strings})|[\u00a0\u202f\u3000\u200b]", lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("the lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        line = line.strip()[:120]
        hint = next((hint for slip, hint in _TOML_SLIPS.items() if re.search(slip, line)), "")
        raise InputError(f"this isn't valid TOML: {error}, in {line!r}. {hint}".strip()) from None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]  # UTF-16 without a mark: every other byte of ASCII text is zero
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _check_line_lengths(data: bytes, line: int) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line += data.count(b"\n", 0, start)
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB")
        start = end + 1
