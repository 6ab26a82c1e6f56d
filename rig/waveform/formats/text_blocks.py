"""A text capture, read a block of whole lines at a time, however it was encoded."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from rig.errors import InputError
from rig.host.text_files import detect_encoding
from rig.waveform.capture import Progress, truncated
from rig.waveform.formats import size_limits

_BLOCK_BYTES = 1 << 18
_LONGEST_LINE = 1 << 20
_VCD_KEYWORD = re.compile(r"^[ \t]*\$(?:date|version|comment|timescale|scope|var)\b", re.MULTILINE)


def unknown_format(path: Path, detail: str) -> InputError:
    return InputError(
        f"{path} is not a capture that the rig knows: {detail}.",
        "Give a Saleae binary export's folder, a CSV of raw digital data, or a .sr, .vcd or .sal file.",
    )


class TextFile:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self.path = path
        self._progress = progress
        self._size = path.stat().st_size
        size_limits.check_count(path, self._size, size_limits.MAX_TEXT_BYTES, "bytes of text")
        with path.open("rb") as file:
            head = file.read(_BLOCK_BYTES)
        self._encoding = detect_encoding(head[:512])
        if self._encoding == "utf-8" and not _is_utf8(head):
            # Only names can be other than ASCII, so a wrong guess changes no level and no time.
            self._encoding = "cp1252"
        self.head = next(self.blocks(), "")
        if "\0" in self.head[:512].rstrip("\0"):
            raise unknown_format(path, "it is binary, and has no Logic 2 header")

    def looks_like_vcd(self) -> bool:
        return bool(_VCD_KEYWORD.search(self.head[:4096]))

    def blocks(self) -> Iterator[str]:
        """Lines end in a plain newline, but for the file's last, which may have none."""
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self._encoding)("replace"), True)
        rest = ""
        with self.path.open("rb") as file:
            while raw := file.read(_BLOCK_BYTES):
                lines, newline, rest = (rest + decoder.decode(raw)).rpartition("\n")
                if len(rest) > _LONGEST_LINE:
                    raise unknown_format(self.path, "a line is longer than a million characters")
                if newline:
                    yield lines.lstrip("\ufeff") + newline
                if self._progress:
                    self._progress(min(1.0, file.tell() / self._size))
        rest = (rest + decoder.decode(b"", final=True)).lstrip("\ufeff").rstrip("\x1a")
        if rest.endswith("\0"):
            raise truncated(self.path, "it ends in zero bytes, as a copy that was cut off does")
        if rest:
            yield rest


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True
