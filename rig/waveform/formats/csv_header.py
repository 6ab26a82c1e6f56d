"""Finds a CSV's header, and from it the delimiter and what each column holds."""

import csv
import re
from dataclasses import dataclass

from rig.errors import InputError
from rig.waveform.capture import clean_name, truncated
from rig.waveform.formats import size_limits
from rig.waveform.formats.text_blocks import TextFile, unknown_format

RAW_EXPORT_REMEDY = "In Logic 2 choose File > Export Raw Data, with the digital channels only."

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 200
_TIME = re.compile(r"time(?:stamp)?[ _]*(?:[\[(]? *(s|sec|seconds|ms|us|[µμ]s|ns) *[\])]?)?")
_SAMPLE = re.compile(r"samples?(?:[ _]*(?:number|num|#))?")
_PACKED = re.compile(r"data[ _]*[\[(]?(hex|dec|bin)[\])]?")
_BASES = {"hex": 16, "dec": 10, "bin": 2}
_PER_SECOND = {"ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "ns": 1e9}
_DECODED_COLUMNS = {"framing error", "parity error", "start_time", "packet id"}


@dataclass(frozen=True)
class CsvHeader:
    # Counted from 1.
    line: int
    delimiter: str
    # Unnamed columns at the left, such as a row number.
    margin: int
    # Among the others.
    time_column: int
    # Of the time column. None where it counts samples.
    units_per_second: float | None
    names: tuple[str, ...]
    # Where one column holds all the channels as a number.
    packed_base: int | None
    # Logic 2 writes `Time [s]`, Logic 1 `Time[s]`.
    spelt_as_logic2: bool


def split_cells(line: str, delimiter: str, keep: int = 0) -> list[str]:
    """Trimmed, and without the empty ones that a spreadsheet adds to the right of the first `keep`."""
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while len(cells) > keep and not cells[-1]:
        cells.pop()
    return cells


def find_header(text: TextFile) -> CsvHeader:
    lines = text.head.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]
    found = None
    for number, line in enumerate(lines, 1):
        # A title may begin with "Time," too, so the header is the last such line above the rows.
        if found and re.match(r"[\s\"',;|]*[-+−]?[.,]?\d", line):
            break
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = split_cells(line, delimiter)
            if _DECODED_COLUMNS & {cell.lower() for cell in cells}:
                raise InputError(f"{text.path} holds an analyzer's results, not levels.", RAW_EXPORT_REMEDY)
            if len(cells) > 1 and any(map(_is_time, cells)):
                found = number, delimiter, cells
                break
    if found:
        return _header(text, *found)
    if not text.head.strip():
        raise truncated(text.path, "it is empty")
    raise unknown_format(text.path, "it has no header such as 'Time [s],Channel 0'")


def _is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell.lower()) or _SAMPLE.fullmatch(cell.lower()))


def _header(text: TextFile, line: int, delimiter: str, cells: list[str]) -> CsvHeader:
    margin = next(index for index, cell in enumerate(cells) if cell)
    names = cells[margin:]
    time_column = next(index for index, cell in enumerate(names) if _is_time(cell))
    title = names.pop(time_column).lower()
    if title in map(str.lower, names):
        raise InputError(
            f"{text.path} is ambiguous: it has several time columns.",
            "Export the digital channels alone, with one time column and a row for each change.",
        )
    if not names:
        raise InputError(f"{text.path} has times but no channel.", RAW_EXPORT_REMEDY)
    size_limits.check_count(text.path, len(names), size_limits.MAX_CHANNELS, "channels")
    time = _TIME.fullmatch(title)
    packed = _PACKED.fullmatch(names[0].lower()) if len(names) == 1 else None
    return CsvHeader(
        line,
        delimiter,
        margin,
        time_column,
        _PER_SECOND.get(time[1], 1.0) if time else None,
        tuple(map(clean_name, names)),
        _BASES[packed[1]] if packed else None,
        spelt_as_logic2=bool(re.fullmatch(r"time[ _]+\[s\]", title)),
    )
