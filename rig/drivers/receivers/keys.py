"""Configuration keys, and the key-value lists of CFG-VALSET and CFG-VALGET.

A value is kept as the unsigned number in its bytes, so that keys which pyubx2 does not know pass unharmed.
"""

from dataclasses import dataclass
from enum import IntEnum

from pyubx2 import UBX_CONFIG_DATABASE, bytes2val

from rig.protocol.frames import ubx_frame

Values = dict[int, int]

VALSET = (0x06, 0x8A)
VALGET = (0x06, 0x8B)
KEYS_PER_MESSAGE = 64
# Every group, spelt as u-center does: the one spelling that a real F9P is on record as answering.
ALL_KEYS = 0x0FFF0000

SIGNAL_GROUP = 0x31
MESSAGE_GROUP = 0x91

_SIZES_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}
_NAMES: dict[int, str] = {key: name for name, (key, _) in reversed(UBX_CONFIG_DATABASE.items())}


class Layer(IntEnum):
    """As VALGET numbers them."""

    RAM = 0
    BBR = 1
    FLASH = 2
    DEFAULT = 7

    @property
    def mask(self) -> int:
        """As VALSET names them."""
        return 1 << self


@dataclass(frozen=True)
class Difference:
    key: str
    found: int | float | str
    wanted: int | float | str


def key_id(name: str) -> int:
    """`name` is without its `CFG_`."""
    return int(UBX_CONFIG_DATABASE[f"CFG_{name}"][0])


def by_id(named: dict[str, int]) -> Values:
    return {key_id(name): value for name, value in named.items()}


def is_documented(key: int) -> bool:
    return key in _NAMES


def key_name(key: int) -> str:
    return _NAMES.get(key, f"0x{key:08x}")


def key_type(key: int) -> str:
    """pyubx2's code, such as `U004` or `R008`."""
    return str(UBX_CONFIG_DATABASE[_NAMES[key]][1]) if key in _NAMES else f"X{size_bytes(key):03}"


def group_of(key: int) -> int:
    return key >> 16 & 0xFFF


def size_bytes(key: int) -> int:
    if key >> 28 not in _SIZES_BYTES:
        raise ValueError(f"0x{key:08x} is not a configuration key")
    return _SIZES_BYTES[key >> 28]


def readable(key: int, value: int) -> int | float:
    kind = key_type(key)
    if kind[0] not in "IR":
        return value
    number: int | float = bytes2val(value.to_bytes(size_bytes(key), "little"), kind)
    return number


def name_list(keys: list[int], most: int = 4) -> str:
    names = ", ".join(map(key_name, keys[:most]))
    return names if len(keys) <= most else f"{names} and {len(keys) - most} more"


def changes_from(found: Values, wanted: Values) -> Values:
    return {key: value for key, value in wanted.items() if found.get(key) != value}


def describe(found: Values, changes: Values, suffix: str = "") -> list[Difference]:
    return [
        Difference(key_name(key) + suffix, readable(key, found[key]), readable(key, value))
        for key, value in changes.items()
    ]


def pack_values(values: Values) -> bytes:
    return b"".join(
        key.to_bytes(4, "little") + value.to_bytes(size_bytes(key), "little") for key, value in values.items()
    )


def valset(values: Values, layer: Layer) -> bytes:
    return ubx_frame(*VALSET, bytes((0, layer.mask, 0, 0)) + pack_values(values))


def unpack_values(data: bytes) -> Values:
    """Raises ValueError for a list that is cut short or holds something other than keys."""
    values = {}
    at = 0
    while at < len(data):
        if at + 4 > len(data):
            raise ValueError("it ends inside a key")
        key = int.from_bytes(data[at : at + 4], "little")
        end = at + 4 + size_bytes(key)
        if end > len(data):
            raise ValueError(f"it ends inside the value of {key_name(key)}")
        values[key] = int.from_bytes(data[at + 4 : end], "little")
        at = end
    return values


def in_pages(values: Values) -> list[Values]:
    items = list(values.items())
    return [dict(items[at : at + KEYS_PER_MESSAGE]) for at in range(0, len(items), KEYS_PER_MESSAGE)]
