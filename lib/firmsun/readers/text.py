"""Bytes in any usual encoding to blocks of UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator

from firmsun.model import InputError, Note
from firmsun.readers import limits
from firmsun.readers.containers import Member

BLOCK_BYTES = 2**22
_LEAST_LINES = 1024  # in a block, so that a very wide table is not read a few rows at a time
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In Western code pages these bytes are signs like ¿ and ³; within a word they are Polish letters.
_CENTRAL_EUROPEAN = re.compile(rb"[a-z][\xb3\xb9\xbf\x9f][a-z]|[a-z]\x9c\xe6")


def blocks(member: Member, encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """A few megabytes at a time, cut at line ends that are outside quotes."""
    wide = wide_encoding(member.head)
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    rest = b""
    line_bytes = len(member.head) // (member.head.count(b"\n") + member.head.count(b"\r") + 1)
    size = max(BLOCK_BYTES, line_bytes * _LEAST_LINES)
    while data := member.read(size):
        last = len(data) < size
        data = decoder.decode(data).encode() if decoder else data
        cut = len(data) if last else _last_line_end(data, rest.count(b'"'))
        block = b"".join((rest, memoryview(data)[:cut])) if cut else b""
        rest = data[cut:] if cut else rest + data
        limits.check(len(rest), limits.LINE_BYTES, "bytes in a line")
        if block:
            yield _as_utf8(block, None if wide else encoding, notes)
    if rest:
        yield _as_utf8(rest, None if wide else encoding, notes)


def preview(head: bytes) -> str:
    """The start of a file, well enough decoded to tell its format."""
    return head.decode(wide_encoding(head) or "utf-8-sig", "replace")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """A whole file's text."""
    if wide := wide_encoding(data[:64]):
        return data.decode(wide, "replace")
    return _as_utf8(data, encoding, notes).decode()


def wide_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, high in (("utf-16-le", head[1:64:2]), ("utf-16-be", head[:64:2])):
        if high.count(0) > 24:
            return name
    return None


def _last_line_end(data: bytes, quotes_before: int) -> int:
    end = (data.rfind(b"\n") + 1) or (data.rfind(b"\r") + 1)
    if b'"' in data and (quotes_before + data.count(b'"', 0, end)) % 2:
        opened = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
        return opened if end - opened < len(data) // 2 else end  # a lone quote is only text
    return end


def _as_utf8(block: bytes, encoding: str | None, notes: list[str]) -> bytes:
    block = block.removeprefix(codecs.BOM_UTF8)
    block = block.replace(b"\0", b"") if 0 in block else block
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError:
        pass
    else:
        return block.replace(codecs.BOM_UTF8, b"")  # files joined end to end keep theirs
    if encoding is None:
        return _guess(block, notes).encode()
    try:
        return block.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(Note("wrong_encoding", encoding=encoding, error=error)) from None


def _guess(block: bytes, notes: list[str]) -> str:
    """Lone bytes above ASCII are accents; runs of them are another script."""
    text = block.decode(errors="surrogateescape")
    if re.search("[\udc80-\udcff]{4}|[\udc80-\udcff][^\0-\x7f]{3}", text):
        from charset_normalizer import from_bytes

        lines = [line for line in dict.fromkeys(block.splitlines()[:2000]) if not line.isascii()]
        best = from_bytes(b"\n".join(lines[:50])).best()
        name = best.encoding if best else "cp1252"
        text = block.decode(name, "replace")
    else:
        name = "cp1250" if _CENTRAL_EUROPEAN.search(block) else "cp1252"
        letters = bytes(range(128, 256)).decode(name, "replace")
        text = text.translate(dict(enumerate(letters, 0xDC80)))
    notes.append(Note("encoding_assumed", name=name))
    return text
