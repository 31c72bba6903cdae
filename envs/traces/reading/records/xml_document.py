"""XML, with a record in each element at some path. Its attributes and the text of its children are the columns.

No entity is expanded, and nothing outside the file is opened.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NoReturn
from xml.parsers import expat

from ....support.errors import InputError
from ....support.textfiles import MAX_LINE_BYTES, MIB, TextFile
from ..formats import Format
from .nested import MAX_DEPTH, Item, Record, RecordTable

_OPENING = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|[A-Za-z_][\w:.-]*(?:\s[^<>]*)?>\s*<)")
_ANY_NAME = "*"


class XmlDocument(RecordTable):
    """Without a path, the records are the outermost elements that repeat. Names count without their prefixes."""

    def __init__(self, file: TextFile, log_format: Format, path: str | None) -> None:
        self.format = log_format
        path = path or log_format.records or _repeated_path(file.opening)
        parser = _Parser(re.findall(r"[^./\[\]]+", path))
        super().__init__(parser.items(block.data for block in file.blocks(cut_after=b">")), path)

    @staticmethod
    def recognises(opening: str) -> bool:
        return _OPENING.match(opening) is not None


def _repeated_path(opening: str) -> str:
    parser = _Parser(names=[])
    with suppress(InputError):  # which the reading then meets again
        list(parser.items([opening.encode(errors="replace")]))
    repeated = [path for path, count in parser.path_counts.most_common() if count > 1]
    outermost = min(repeated, key=len) if repeated else (_ANY_NAME, _ANY_NAME)
    return ".".join(outermost) + "[]"


class _Parser:
    """Collects the elements that these `names` lead to from the root. With none, it only counts each path."""

    def __init__(self, names: list[str]) -> None:
        self.path_counts: Counter[tuple[str, ...]] = Counter()
        self._names = names
        self._open: list[str] = []  # the elements around the present place, from the root
        self._record: Record | None = None  # the one that is open
        self._text = ""  # since the last tag
        self._items: list[Item] = []
        self._whole_up_to = 0  # the byte before which nothing is held
        self._expat = expat.ParserCreate("utf-8")  # whatever the file declares, since it has been transcoded
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._add_text
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._refuse_entity

    def items(self, blocks: Iterable[bytes]) -> Iterator[Item]:
        """Yield every record. A file that ends before its root does has one more, which is bad."""
        length = 0
        try:
            for data in blocks:
                self._expat.Parse(data if length else data.lstrip(), False)
                length += len(data)
                self._check_length(length)
                finished = len(self._items) - (self._record is not None)
                yield from self._items[:finished]
                del self._items[:finished]
        except expat.ExpatError as error:
            raise InputError(f"line {error.lineno}: this isn't valid XML ({expat.ErrorString(error.code)})") from None
        if self._open:
            yield self._expat.CurrentLineNumber, f"<{self._open[-1]}> isn't closed, so the file may be cut short"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[-1])
        self._text = ""
        if len(self._open) > MAX_DEPTH:
            self._refuse(f"elements are nested deeper than the limit of {MAX_DEPTH}")
        if self._record is not None:
            for key, value in attributes.items():
                self._record.setdefault(f"{self._inner_name}.{key}", value)
            return
        self._whole_up_to = self._expat.CurrentByteIndex
        if not self._names:
            self.path_counts[tuple(self._open)] += 1
        elif len(self._open) == len(self._names) and all(map(_fits, self._names, self._open)):
            self._record = attributes
            self._items.append((self._expat.CurrentLineNumber, attributes))

    def _end(self, tag: str) -> None:
        if self._record is not None:
            self._check_length(self._expat.CurrentByteIndex)
            if self._text.strip():
                self._record.setdefault(self._inner_name or self._open[-1], self._text)
            if not self._inner_name:
                self._record = None
        self._open.pop()
        self._text = ""

    def _add_text(self, text: str) -> None:
        if self._record is not None:
            self._text += text

    @property
    def _inner_name(self) -> str:
        return ".".join(self._open[len(self._names) :])

    def _check_length(self, end: int) -> None:
        if end - self._whole_up_to > MAX_LINE_BYTES:
            self._refuse(f"an element is longer than the limit of {MAX_LINE_BYTES // MIB} MiB")

    def _refuse_entity(self, name: str, *_: object) -> NoReturn:
        self._refuse(f"the entity {name!r} isn't read: write its text in its place")

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"line {self._expat.CurrentLineNumber}: {reason}")


def _fits(wanted: str, name: str) -> bool:
    return wanted in (name, _ANY_NAME)
