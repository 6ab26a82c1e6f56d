"""Text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from rig.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes mark. Unmarked UTF-16 shows by its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = len(head) // 2
    if pairs and head[1::2].count(0) > pairs / 2 and not head[0::2].count(0) > pairs / 2:
        return "utf-16-le"
    if pairs and head[0::2].count(0) > pairs / 2 and not head[1::2].count(0) > pairs / 2:
        return "utf-16-be"
    return "utf-8"


def read_bytes(path: Path, what: str, limit_bytes: int) -> bytes:
    """The whole file, or an InputError that names `what` it was meant to be."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit_bytes
            raw = b"" if too_large else file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.", "Check the path.") from error
    if too_large or len(raw) > limit_bytes:
        raise InputError(
            f"{path} is larger than a {what} may be ({limit_bytes:,} bytes).",
            "Check that this is the right file.",
        )
    return raw


def read_text(path: Path, what: str, limit_bytes: int, comment: bytes | None = None) -> str:
    """The file's text with plain newlines and no byte-order mark.

    A legacy code page is not guessed, but it does no harm in a line's closing `comment`.
    """
    raw = read_bytes(path, what, limit_bytes)
    encoding = detect_encoding(raw[:512])
    if comment and encoding == "utf-8":
        pattern = re.escape(comment) + rb"[^\r\n]*"
        raw = re.sub(pattern, lambda match: match[0].decode(errors="replace").encode(), raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{raw[error.start]:02X} is not {encoding.upper()} text.",
            f"Save the {what} as UTF-8.",
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
