"""u-center's two text formats: a receiver's whole configuration as messages, and a list of changes."""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from rig.drivers.receivers import keys
from rig.drivers.receivers.compatibility import MON_VER, SHORTEST_MON_VER_BYTES, Version, parse_version
from rig.drivers.receivers.keys import VALGET, VALSET, Layer, Values
from rig.errors import InputError
from rig.host.text_files import read_text

# Forty times a whole configuration.
MAX_FILE_BYTES = 1_000_000

_MESSAGE = re.compile(r"([A-Z]{3}-[A-Z0-9-]*[A-Z0-9])\s*[-–—]\s+(.*)")
_CHANGE = re.compile(r"(RAM|BBR|FLASH)\s+(CFG[-_]\S+|0X[0-9A-F]{8})(?:\s+(\S+))?(?:\s+-\s.*)?")
_ITEM_ID = re.compile(r"ITEM ID ([0-9A-F]{8})\b")
# A line that belongs to the settings and cannot be read is an error. A title is not.
_LIKE_A_SETTING = re.compile(r"CFG[-_]|MON-VER|\b[0-9A-F]{2}\s+[0-9A-F]{2}\s+[0-9A-F]{2}\s+[0-9A-F]{2}\b")
_SAVE_AGAIN = "Save it again in u-center: Tools > Receiver Configuration, generation 9, GNSS to file."


@dataclass
class ConfigurationFile:
    path: Path
    values: Values = field(default_factory=dict)
    # Of the receiver that it was saved from.
    version: Version | None = None
    warnings: list[str] = field(default_factory=list)


def format_configuration(version: Version, values: Values) -> str:
    lines = [_line("MON-VER", MON_VER, version.raw)]
    for number, page in enumerate(keys.in_pages(values)):
        header = struct.pack("<BBH", 1, Layer.RAM, number * keys.KEYS_PER_MESSAGE)
        lines.append(_line("CFG-VALGET", VALGET, header + keys.pack_values(page)))
    return "".join(lines)


def _line(name: str, message_id: tuple[int, int], payload: bytes) -> str:
    message = struct.pack("<BBH", *message_id, len(payload)) + payload
    return f"{name} - {message.hex(' ').upper()}\r\n"


def read_configuration(path: Path) -> ConfigurationFile:
    reader = _Reader(path)
    text = read_text(path, "u-center configuration file", MAX_FILE_BYTES, comment=b"#")
    for number, line in enumerate(text.split("\n"), 1):
        try:
            reader.take(line.upper())
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.", _SAVE_AGAIN) from error
    return reader.finish()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._file = ConfigurationFile(path)
        self._layers: dict[int, Values] = {}
        self._page_sizes: dict[int, dict[int, int]] = {}
        self._legacy: list[str] = []
        self._deleting = False

    def take(self, line: str) -> None:
        text, _, comment = line.replace("\ufeff", "").partition("#")
        text = text.strip().strip('"').strip()
        if text in ("[DEL]", "[SET]"):
            self._deleting = text == "[DEL]"
        elif match := _CHANGE.fullmatch(text):
            self._take_change(Layer[match[1]], match[2], match[3], comment)
        elif match := _MESSAGE.fullmatch(text):
            self._take_message(match[1], match[2])
        elif _LIKE_A_SETTING.search(text) or (text and (self._layers or self._file.version)):
            raise ValueError(f"{text[:40]!r} is neither a message nor a setting")

    def _take_message(self, name: str, digits: str) -> None:
        try:
            message = bytes.fromhex(" ".join(digits.split()))
        except ValueError:
            raise ValueError(f"{name} is cut short, or holds something other than hexadecimal") from None
        stated_bytes, payload = int.from_bytes(message[2:4], "little"), message[4:]
        if len(message) < 4 or len(payload) != stated_bytes:
            raise ValueError(
                f"{name} holds {len(payload)} bytes and says {stated_bytes}: the line was cut or wrapped"
            )
        message_id = (message[0], message[1])
        if message_id == MON_VER and len(payload) >= SHORTEST_MON_VER_BYTES:
            self._file.version = parse_version(payload)
        elif message_id in (VALGET, VALSET) and len(payload) >= 4:
            values = keys.unpack_values(payload[4:])
            layer = payload[1] if message_id == VALGET else Layer.RAM
            self._layers.setdefault(layer, {}).update(values)
            if message_id == VALGET:
                self._page_sizes.setdefault(layer, {})[int.from_bytes(payload[2:4], "little")] = len(values)
        else:
            self._legacy.append(name)

    def _take_change(self, layer: Layer, name: str, value: str | None, comment: str) -> None:
        if self._deleting:
            raise ValueError(f"the rig sets keys and deletes none; move {name} to [set] with its value")
        if value is None:
            raise ValueError(f"{name} has no value")
        try:
            key = int(name, 16) if name.startswith("0X") else keys.key_id(name[4:].replace("-", "_"))
        except KeyError:
            if not (item_id := _ITEM_ID.search(comment)):
                raise ValueError(f"{name} is not a known key") from None
            key = int(item_id[1], 16)
        self._layers.setdefault(layer, {})[key] = _stored_value(key, name, value)

    def finish(self) -> ConfigurationFile:
        file = self._file
        # As a receiver lays its layers over each other.
        for layer in (Layer.DEFAULT, Layer.FLASH, Layer.BBR, Layer.RAM):
            file.values |= self._layers.get(layer, {})
        if not file.values:
            origin = f" It was saved from a {file.version.model}." if file.version else ""
            what = "only the messages of older receivers" if self._legacy else "no u-center settings"
            raise InputError(f"{file.path} holds {what}.{origin}", _SAVE_AGAIN)
        for sizes in self._page_sizes.values():
            self._check_pages(sizes)
        if self._legacy:
            names = ", ".join(dict.fromkeys(self._legacy))
            file.warnings.append(f"{file.path}: messages other than key-value ones were left out ({names}).")
        return file

    def _check_pages(self, sizes: dict[int, int]) -> None:
        last = max(sizes)
        if missing := [at for at in range(0, last, keys.KEYS_PER_MESSAGE) if at not in sizes]:
            raise InputError(
                f"{self._file.path} lacks the CFG-VALGET line of the keys from number {missing[0]}.",
                _SAVE_AGAIN,
            )
        # A receiver may have a whole number of pages, so this is no proof.
        if sizes[last] == keys.KEYS_PER_MESSAGE:
            self._file.warnings.append(
                f"{self._file.path} ends with a full line: it may have been cut short."
            )


def _stored_value(key: int, name: str, text: str) -> int:
    size, kind = keys.size_bytes(key), keys.key_type(key)[0]
    bits = 1 if key >> 28 == 1 else 8 * size
    try:
        if text.startswith("0X"):
            number = int(text, 16)
        elif kind == "R":
            number = int.from_bytes(struct.pack("<f" if size == 4 else "<d", float(text)), "little")
        else:
            number = int.from_bytes(int(text).to_bytes(size, "little", signed=kind == "I"), "little")
    except (ValueError, OverflowError):
        number = -1
    if not 0 <= number < 1 << bits:
        raise ValueError(f"{text[:40]} is not a value that {name} can hold")
    return number
