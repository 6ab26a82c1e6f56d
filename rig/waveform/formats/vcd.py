"""A value change dump. Its one-bit signals are the channels; buses and real numbers are passed over."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.waveform.capture import Capture, Channel, clean_name, damaged, number_in, parse_rate_hz, truncated
from rig.waveform.formats import size_limits
from rig.waveform.formats.listed_levels import NO_DATA, LevelRecorder
from rig.waveform.formats.text_blocks import TextFile

# Our exports say so in `$version`. They, like sigrok's, end with a bare time.
WRITER = "gnss-attitude-rig"

_TIMESCALE = re.compile(r"([1-9][0-9]{0,8})(?:\.0*)?([munpf]?)s")
_PER_SECOND = {"": 1, "m": 1e3, "u": 1e6, "n": 1e9, "p": 1e12, "f": 1e15}
# With the further states that VHDL simulators write.
_LEVELS = dict.fromkeys("0lL", 0) | dict.fromkeys("1hH", 1) | dict.fromkeys("xXzZuUwW-", NO_DATA)
_MOST_DECLARED_WORDS = 1_000_000
_MOST_TICK_DIGITS = 24
_CHANGES_PER_FEED = 1 << 16


@dataclass
class _Declarations:
    ticks_per_second: float | None = None
    sample_rate_hz: float | None = None
    marks_its_end: bool = False
    # Identifier, name, and name with its scopes.
    wires: list[tuple[str, str, str]] = field(default_factory=list)
    identifiers: set[str] = field(default_factory=set)


def open_vcd(text: TextFile, sample_rate_hz: float | None = None) -> Capture:
    path = text.path
    words = chain.from_iterable(block.split() for block in text.blocks())
    declared = _read_declarations(path, words)
    ticks_per_second = declared.ticks_per_second or sample_rate_hz
    if not ticks_per_second:
        raise InputError(
            f"{path} is ambiguous: it has no $timescale.", "Give its ticks a second with --sample-rate."
        )
    if not declared.wires:
        raise InputError(f"{path} declares no one-bit signal.", "Dump the lines as single wires.")
    with ExitStack() as resources:
        recorders = {identifier: LevelRecorder(path) for identifier, _, _ in declared.wires}
        for recorder in recorders.values():
            resources.callback(recorder.close)
        begin_s, end_s, end_is_marked = _read_changes(path, words, declared, recorders, ticks_per_second)
        sample_s = 1 / min(ticks_per_second, declared.sample_rate_hz or ticks_per_second)
        doubt = None
        if declared.marks_its_end and not end_is_marked:
            doubt = truncated(path, "it lacks the last time, with no change, that marks the end")
        open_ended = not end_is_marked and not doubt
        channels = [
            Channel(name, number, recorders[identifier].finish(end_s), sample_s, open_ended=open_ended)
            for identifier, name, number in _named(declared.wires)
        ]
        return Capture(path, begin_s, end_s, channels, doubt=doubt, resources=resources.pop_all())


def _named(wires: list[tuple[str, str, str]]) -> Iterator[tuple[str, str, int | None]]:
    """A name such as D3 gives the number. Otherwise it is the wire's place, as in sigrok, if that is free."""
    uses = Counter(name for _, name, _ in wires)
    taken = {number_in(name) for name in uses}
    for place, (identifier, name, full_name) in enumerate(wires):
        number = number_in(name)
        if number is None and place not in taken:
            number = place
        yield identifier, name if uses[name] == 1 else full_name, number


def _sections(path: Path, words: Iterator[str]) -> Iterator[tuple[str, list[str]]]:
    keyword = ""
    body: list[str] = []
    for count, word in enumerate(words):
        size_limits.check_count(path, count, _MOST_DECLARED_WORDS, "words of declarations")
        if not keyword:
            # sigrok-cli puts a line of its own above the first section.
            keyword, body = word if word.startswith("$") else "", []
        elif word != "$end":
            body.append(word)
        elif keyword == "$enddefinitions":
            return
        else:
            yield keyword, body
            keyword = ""
    raise truncated(path, "it ends before $enddefinitions")


def _read_declarations(path: Path, words: Iterator[str]) -> _Declarations:
    declared = _Declarations()
    scopes: list[str] = []
    for keyword, body in _sections(path, words):
        if keyword == "$timescale":
            if not (scale := _TIMESCALE.fullmatch("".join(body).lower())):
                raise damaged(path, f"its timescale is {clean_name(' '.join(body))!r}")
            declared.ticks_per_second = _PER_SECOND[scale[2]] / int(scale[1])
        elif keyword == "$version":
            declared.marks_its_end = bool({"libsigrok", WRITER} & set(body))
        elif keyword == "$comment" and body[:1] == ["Acquisition"]:
            declared.sample_rate_hz = parse_rate_hz("".join(body[-2:]))
        elif keyword == "$scope":
            scopes += body[-1:]
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var":
            if len(body) < 4:
                raise damaged(path, "a $var lacks its width, identifier or name")
            declared.identifiers.add(body[2])
            if body[1] == "1" and body[0] not in ("real", "event", "string"):
                name = clean_name(" ".join(body[3:]).replace(" [", "["))
                declared.wires.append((body[2], name, clean_name(".".join([*scopes[-4:], name]))))
                size_limits.check_count(path, len(declared.wires), size_limits.MAX_CHANNELS, "channels")
    return declared


def _read_changes(
    path: Path,
    words: Iterator[str],
    declared: _Declarations,
    recorders: dict[str, LevelRecorder],
    ticks_per_second: float,
) -> tuple[float, float, bool]:
    """The first and last times, and whether the last has no change."""
    pending: dict[str, tuple[list[int], bytearray]] = {key: ([], bytearray()) for key in recorders}

    def feed() -> None:
        size_limits.check_seconds(path, (tick - (first_tick or 0)) / ticks_per_second)
        for key, (ticks, levels) in pending.items():
            recorders[key].feed(np.array(ticks, np.float64) / ticks_per_second, np.array(levels, np.uint8))
            del ticks[:], levels[:]

    first_tick, tick, changes, bare = None, 0, 0, False
    for word in words:
        value, identifier = word[0], word[1:]
        if value == "#":
            if not (
                identifier.isdecimal() and len(identifier) < _MOST_TICK_DIGITS and int(identifier) >= tick
            ):
                raise _bad_word(path, words, f"{clean_name(word)!r} is not a time from #{tick} on")
            tick, bare = int(identifier), True
            if first_tick is None:
                first_tick = 0 if changes else tick
            continue
        if value == "$":
            if word == "$comment" and "$end" not in words:
                raise truncated(path, "it ends inside a comment")
            continue
        if value in "bBrRsS":
            value, identifier = word[-1], next(words, "")
        bare = False
        if (change := pending.get(identifier)) and value in _LEVELS:
            change[0].append(tick)
            change[1].append(_LEVELS[value])
            changes += 1
            if changes % _CHANGES_PER_FEED == 0:
                feed()
        elif change or identifier not in declared.identifiers:
            raise _bad_word(path, words, f"{clean_name(word)!r} at #{tick} is no change of a declared signal")
    if first_tick is None or not changes:
        raise truncated(path, "it holds no changes")
    feed()
    return first_tick / ticks_per_second, tick / ticks_per_second, bare


def _bad_word(path: Path, words: Iterator[str], detail: str) -> InputError:
    return (damaged if next(words, None) else truncated)(path, detail)
