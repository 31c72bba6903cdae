"""What a file's bytes tell about it: whether it is text at all, and in which encoding."""

import codecs
import re

from .errors import InputError

# How files start that people take for text, and what to say of each.
_SIGNATURES = {
    rb"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    rb"PAR1\x15": "a Parquet file, and not text",
    rb"ARROW1\0\0": "an Arrow or Feather file: save it as Parquet, or pass its table to Trace.from_table",
    # bzip2, xz, Zstandard, and gzip inside gzip
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b": "packed twice, or with something other than gzip: unpack it",
    rb"(?s).{257}ustar[\0 ]": "a tar archive: unpack it",
}

_CONTROL_BYTE = re.compile(rb"[\0-\x08]")  # those below the tab, which text has no use for
_CONTROL_SAMPLE_BYTES = 1024
_MAX_CONTROL_BYTES = 8  # in that sample: a few may be damage to a file that is text otherwise

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
}
_UTF_16_SAMPLE_BYTES = 4096

# Python's "surrogateescape" turns a byte that isn't UTF-8 into the character with the code 0xDC00 + byte.
_ESCAPE_OFFSET = 0xDC00
_ESCAPED_BYTES = re.compile("[\udc80-\udcff]+")
# The five bytes that Windows-1252 leaves undefined become the control characters with the same codes.
_ESCAPES_TO_WINDOWS_1252 = {
    _ESCAPE_OFFSET + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}

_NOT_WESTERN = re.compile(
    r"""
      [^\0-\x7f]{3}                               # three characters in a row that aren't ASCII
    | [\x80-\x9f]                                 # a byte that Windows-1252 leaves undefined
    | [a-zA-Z] [\xa1-\xb3\xb9-\xbf] [a-zA-Z]      # a symbol inside a word, where Windows-1250 has a letter
    """,
    re.VERBOSE,
)


def refuse_known_binary_formats(head: bytes) -> None:
    """Raise `InputError`, with what to do instead, if a file starts like an archive, a workbook or Parquet."""
    for signature, description in _SIGNATURES.items():
        if re.match(signature, head):
            raise InputError(f"this is {description}")


def refuse_control_bytes(head: bytes) -> None:
    """Raise `InputError` if a file that should be UTF-8 starts with too many control bytes to be text."""
    if len(_CONTROL_BYTE.findall(head[:_CONTROL_SAMPLE_BYTES])) > _MAX_CONTROL_BYTES:
        raise InputError("this isn't a text file")


def evident_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zero bytes of UTF-16."""
    marks = [mark for mark in _BYTE_ORDER_MARKS if head.startswith(mark)]
    if marks:
        return _BYTE_ORDER_MARKS[max(marks, key=len)]  # a mark of UTF-32 starts with one of UTF-16
    even_bytes = head[0:_UTF_16_SAMPLE_BYTES:2]
    odd_bytes = head[1:_UTF_16_SAMPLE_BYTES:2]
    if _is_mostly_ascii_in_utf_16(high_bytes=odd_bytes, low_bytes=even_bytes):
        return "utf-16-le"
    if _is_mostly_ascii_in_utf_16(high_bytes=even_bytes, low_bytes=odd_bytes):
        return "utf-16-be"
    return None


def _is_mostly_ascii_in_utf_16(high_bytes: bytes, low_bytes: bytes) -> bool:
    """Whether over half of the high bytes are zero, as an ASCII character's is, and under a tenth of the low ones."""
    return high_bytes.count(0) > len(high_bytes) / 2 and low_bytes.count(0) < len(low_bytes) / 10


def decode_strays_as_windows_1252(data: bytes) -> str:
    """Decode UTF-8, and read only those bytes that can't be UTF-8 as Windows-1252."""
    escaped = data.decode(errors="surrogateescape")
    return _ESCAPED_BYTES.sub(lambda strays: strays[0].translate(_ESCAPES_TO_WINDOWS_1252), escaped)


def looks_western(text: str) -> bool:
    """Whether text could be in a Western language, which another code page read as Windows-1252 seldom could."""
    return _NOT_WESTERN.search(text) is None
