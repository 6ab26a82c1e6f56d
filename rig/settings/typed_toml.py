"""TOML as people type it. Only slips with one possible meaning are mended."""

import re
import tomllib
from collections.abc import Collection
from typing import Any

from rig.errors import InputError

_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None}
)
_ASSIGNMENT = re.compile(r"(?P<key>\s*[\w.\- ]+\s*=\s*)(?P<value>[^#]*?)\s*(#.*)?")
_DECIMAL_COMMA = re.compile(r"(?<![\d,])(\d+),(\d+)(?![\d,])")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
# "\\.\COM10" or "C:\tools\relay.exe", typed without TOML's doubled backslashes.
_WINDOWS_PATH = re.compile(r'"((?:\\\\\.\\|[A-Za-z]:\\)(?!\\)[^"\']*)"')


def parse(text: str, source: str, known_keys: Collection[str]) -> dict[str, Any]:
    lines = [_WINDOWS_PATH.sub(r"'\1'", line) for line in text.split("\n")]
    try:
        return _loads(lines)
    except tomllib.TOMLDecodeError:
        mended = _without_title([_mend(line) for line in lines], known_keys)
    try:
        return _loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise _explain(error, text.split("\n"), source) from error


def parse_value(text: str) -> Any:
    """The right-hand side of `--set`. What is no TOML value is taken as text."""
    for line in (f"value = {text}", _mend(f"value = {text}")):
        try:
            return _loads([line])["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def quoted(text: str) -> str:
    """A string that `parse` reads back. Only plain ASCII stays as it is, so no code page can alter it."""

    def code(letter: str) -> str:
        return f"\\U{ord(letter):08X}" if ord(letter) > 0xFFFF else f"\\u{ord(letter):04X}"

    def escaped(letter: str) -> str:
        if letter == "\\":
            return letter * 2
        return letter if " " <= letter <= "~" and letter != '"' else code(letter)

    letters = [escaped(letter) for letter in text]
    if _WINDOWS_PATH.match(f'"{"".join(letters)}"'):
        # Else the escape in "C:\u00E9" would be taken for a path's backslash.
        letters[0] = code(text[0])
    return f'"{"".join(letters)}"'


def _loads(lines: list[str]) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("A setting is nested too deeply, or is too long a number.", "Shorten it.") from error


def _mend(line: str) -> str:
    line = line.translate(_TYPOGRAPHY)
    match = _ASSIGNMENT.fullmatch(line)
    if not match:
        return line
    value = match["value"]
    if value.lower() in ("true", "false"):
        return match["key"] + value.lower()
    if _DECIMAL_COMMA.fullmatch(value) and not _THOUSANDS.fullmatch(value):
        return match["key"] + value.replace(",", ".")
    if re.fullmatch(r"\[[\d\s,.]+(;[\d\s,.]+)+\]", value):
        return match["key"] + _DECIMAL_COMMA.sub(r"\1.\2", value).replace(";", ",")
    return line


def _without_title(lines: list[str], known_keys: Collection[str]) -> list[str]:
    """Blanks prose above the first setting, unless it might be a setting that lacks its `=`."""
    for index, line in enumerate(lines):
        if line.lstrip().startswith("#"):
            continue
        first_word = re.split(r"[\s.:]", line.strip().lower())[0]
        if "=" in line or "[" in line or first_word in known_keys:
            return [""] * index + lines[index:]
    return lines


def _explain(error: tomllib.TOMLDecodeError, lines: list[str], source: str) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)", str(error))
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].strip()
    reason = re.sub(r" \(at .*\)$", "", str(error))
    remedy = 'Write each setting as key = value, with text in quotes: port = "COM7".'
    if _THOUSANDS.fullmatch(line.partition("=")[2].partition("#")[0].strip()):
        reason = "The comma may mark thousands or decimals"
        remedy = "Write the number with no separator, and with a point for decimals."
    return InputError(f"{source}, line {number}: {reason}: {line[:120]}", remedy)
