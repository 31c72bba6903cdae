"""Reading text files as people save them: any encoding, any line end, gzipped or not."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from .decoding import (
    decode_strays_as_windows_1252,
    evident_encoding,
    looks_western,
    refuse_control_bytes,
    refuse_known_binary_formats,
)
from .errors import InputError, blaming
from .toml_text import parse_toml

MIB = 2**20
BLOCK_BYTES = 4 * MIB  # read at a time, so that a file's text is never in memory all at once

# These limits turn a wrong or damaged file into a message before it fills the memory.
MAX_LINE_BYTES = MIB
MAX_TOML_BYTES = 4 * MIB
MAX_PACKING_RATIO = 200  # of a gzip file's unpacked size to its packed size
_ANY_RATIO_UP_TO_BYTES = 8 * MIB  # so little does no harm, however well it packs

_GZIP_SIGNATURE = b"\x1f\x8b"
_DOS_END_OF_FILE = b"\x1a"  # Ctrl-Z
_OPENING_BYTES = 2 * MIB
_TOML_COMMENT = re.compile("#.*")


class Block(NamedTuple):
    """A stretch of a file's text.

    Attributes:
        first_line: The number of its first line in the file, from 1.
        data: UTF-8, with a line feed for each line end. It holds whole lines, unless it was cut at another byte.
    """

    first_line: int
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        """The numbers and the trimmed text of the lines that aren't blank."""
        trimmed = ((number, text.strip()) for number, text in self.raw_lines())
        return ((number, text) for number, text in trimmed if text)

    def raw_lines(self) -> Iterator[tuple[int, str]]:
        """The numbers and the text of all the lines, with their ends. Only those that are asked for are decoded."""
        return enumerate(io.TextIOWrapper(io.BytesIO(self.data), "utf-8", newline="\n"), self.first_line)


class TextFile:
    """A text file that is read once, in blocks of UTF-8, and then closed. Errors leave naming the file to the caller.

    Attributes:
        path: Where the file is, with `~` expanded.
        limit: The most bytes that it may hold, unpacked.
        encoding: The encoding that was given, until reading finds a byte-order mark or UTF-16, which overrule it.
            None stands for UTF-8.
        guessed_windows_1252: Whether the blocks so far had bytes that can't be UTF-8, and were read as Windows-1252.
    """

    def __init__(self, path: str | os.PathLike[str], limit: int, encoding: str | None = None) -> None:
        self.path = Path(os.path.expanduser(path))
        self.limit = limit
        self.encoding = encoding
        self.guessed_windows_1252 = False
        self._unread_chunks = self._read_chunks()

    @cached_property
    def first_chunk(self) -> bytes:
        """The file's first few megabytes, unpacked. A look at them takes nothing from `chunks` or `blocks`."""
        return next(self._unread_chunks, b"")

    @cached_property
    def opening(self) -> str:
        """The start of the text, to tell its layout by."""
        encoding = evident_encoding(self.first_chunk) or self.encoding or "utf-8"
        return self.first_chunk[:_OPENING_BYTES].decode(encoding, errors="replace").lstrip("\ufeff")

    def chunks(self) -> Iterator[bytes]:
        """The file's unpacked bytes, as they are."""
        return chain([self.first_chunk], self._unread_chunks)

    def blocks(self, cut_after: bytes = b"\n") -> Iterator[Block]:
        """Yield the text, a few megabytes at a time.

        Args:
            cut_after: The ASCII byte that each block but the last ends in. The limit on a line's length is then one on
                the text between two of them.

        Raises:
            InputError: If the file can't be read, isn't text, or passes a limit.
        """
        line = 1
        carried = b""  # the start of a line that goes on in the next chunk
        for chunk in self._transcoded_chunks():
            data, returns = _split_off_final_returns(carried + chunk)
            data = _with_line_feeds(data)
            _check_line_lengths(data, first_line=line, line_end=cut_after)
            end_of_lines = data.rfind(cut_after) + 1
            carried = data[end_of_lines:] + returns
            if end_of_lines:
                yield Block(line, self._valid_utf8(data[:end_of_lines]))
                line += data.count(b"\n", 0, end_of_lines)
        last_line = carried.rstrip(b"\r" + _DOS_END_OF_FILE)
        if last_line:
            yield Block(line, self._valid_utf8(last_line + b"\n"))

    def close(self) -> None:
        self._unread_chunks.close()

    def check_size(self, size: int) -> None:
        if size > self.limit:
            raise InputError(f"the file holds more than the limit of {self.limit // MIB:,} MiB: use a part of it")

    def is_garbled(self, text: str) -> bool:
        """Whether `text` from this file shows that Windows-1252 was the wrong guess."""
        return self.guessed_windows_1252 and not looks_western(text)

    def _transcoded_chunks(self) -> Iterator[bytes]:
        """The file's bytes, converted to UTF-8 if they are known to be in another encoding."""
        refuse_known_binary_formats(self.first_chunk)
        self.encoding = evident_encoding(self.first_chunk) or self.encoding
        if self.encoding is None or self.encoding == "utf-8":
            refuse_control_bytes(self.first_chunk)
            return self.chunks()
        return _to_utf8(self.chunks(), self.encoding)

    def _read_chunks(self) -> Generator[bytes, None, None]:
        """The file's unpacked bytes, with every failure to get them as an `InputError`."""
        if os.path.isdir(self.path):
            raise InputError("this is a folder: name a file in it")
        try:
            with self.path.open("rb") as file:
                yield from self._unpacked_chunks(file)
        except FileNotFoundError:
            raise InputError("there is no such file") from None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("the gzip file is damaged or cut short: copy or download it again") from None
        except OSError as error:
            raise InputError(f"can't read the file: {error.strerror or error}") from None

    def _unpacked_chunks(self, file: io.BufferedReader) -> Iterator[bytes]:
        stored_bytes = os.fstat(file.fileno()).st_size
        self.check_size(stored_bytes)
        is_gzipped = file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE)
        stream: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if is_gzipped else file
        unpacked_bytes = 0
        while chunk := stream.read(BLOCK_BYTES):
            unpacked_bytes += len(chunk)
            self.check_size(unpacked_bytes)
            if stored_bytes:  # a pipe has no size, and can't tell its position
                _check_packing_ratio(unpacked_bytes, packed_bytes=file.tell())
            yield chunk

    def _valid_utf8(self, data: bytes) -> bytes:
        """The data without byte-order marks, and with any bytes that aren't UTF-8 taken for Windows-1252."""
        if data.isascii():
            return data
        data = data.replace(codecs.BOM_UTF8, b"")  # files that were joined have several
        try:
            data.decode()
        except UnicodeDecodeError:
            self.guessed_windows_1252 = True
            return decode_strays_as_windows_1252(data).encode()
        return data


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file, or an `InputError` that names the file, the line and the likely slip."""
    with closing(TextFile(path, MAX_TOML_BYTES)) as file, blaming(path):
        text = b"".join(block.data for block in file.blocks()).decode()
        if file.is_garbled(_TOML_COMMENT.sub("", text)):
            raise InputError("a name in the file is in an unknown encoding: save the file as UTF-8")
        return parse_toml(text)


def _to_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise InputError(f"the file is cut short, or its encoding isn't {encoding}") from None


def _split_off_final_returns(data: bytes) -> tuple[bytes, bytes]:
    """The data, and the carriage returns at its end, which the next chunk's line feed may join into one line end.

    No line end has more than two. Longer runs stay in the data, or a file of nothing else would pile up.
    """
    if data.endswith(b"\r\r\r"):
        return data, b""
    end = len(data.rstrip(b"\r"))
    return data[:end], data[end:]


def _with_line_feeds(data: bytes) -> bytes:
    """The data with a line feed for each line end. CR CR LF is what Windows makes of a CR LF written as text."""
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _check_line_lengths(data: bytes, first_line: int, line_end: bytes) -> None:
    """Refuse a line that is too long. Each step leaps to the last line end within the limit, so there are few."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(line_end, start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE_BYTES // MIB} MiB")
        start = end + 1


def _check_packing_ratio(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(_ANY_RATIO_UP_TO_BYTES, MAX_PACKING_RATIO * packed_bytes):
        raise InputError(
            f"the file unpacks to more than the limit of {MAX_PACKING_RATIO} times its size. "
            "If that is as it should be, unpack it first."
        )
