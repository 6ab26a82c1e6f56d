"""The older CFG messages that u-center and ubxtool still send, as views of the configuration items.

Each gives the answer's payload, True for a bare ACK, or False for a NAK.
"""

import struct
from collections.abc import Callable
from functools import cache

from pyubx2 import UBX_CONFIG_DATABASE, UBX_MSGIDS

from rig.virtual.f9p.configuration.firmware_versions import key_id
from rig.virtual.f9p.configuration.layers import BBR, FLASH, RAM, Database

# In the order of their numbers.
_PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
_PROTOCOL_BITS = {"UBX": 1, "NMEA": 2, "RTCM3X": 0x20}
_RATE_ITEMS = ("RATE_MEAS", "RATE_NAV", "RATE_TIMEREF")
_PORT = struct.Struct("<B3xIIHH4x")
_MODE_8N1 = 0x08C0
_NMEA_CLASS, _RTCM_CLASS = 0xF0, 0xF5
_RTCM_IDS = {0xFE: "4072_0", 0xFD: "4072_1"}


def _store(database: Database, values: dict[str, int]) -> bool:
    return database.store({key_id(name): value for name, value in values.items()}, RAM)


@cache
def _output_items(cls: int, id: int) -> list[str]:
    name = UBX_MSGIDS.get(bytes((cls, id)), "").replace("-", "_")
    if cls == _RTCM_CLASS:
        stem = f"RTCM_3X_TYPE{_RTCM_IDS.get(id, 1000 + id)}"
    else:
        stem = f"NMEA_ID_{name}" if cls == _NMEA_CLASS else f"UBX_{name}"
    names = [f"CFG_MSGOUT_{stem}_{port}" for port in _PORTS]
    return names if all(name in UBX_CONFIG_DATABASE for name in names) else []


def _message_rate(database: Database, port: str, payload: bytes) -> bytes | bool:
    names = _output_items(payload[0], payload[1]) if len(payload) in (2, 3, 8) else []
    if not names or key_id(names[0]) not in database.defaults:
        return False
    if len(payload) == 2:
        return payload + bytes(database[name] for name in names) + b"\0"
    chosen = names if len(payload) == 8 else [names[_PORTS.index(port)]]
    return _store(database, dict(zip(chosen, payload[2:], strict=False)))


def _rate(database: Database, _port: str, payload: bytes) -> bytes | bool:
    if not payload:
        return struct.pack("<3H", *(database[name] for name in _RATE_ITEMS))
    if len(payload) != 6 or payload[5]:
        return False
    return _store(database, dict(zip(_RATE_ITEMS, struct.unpack("<3H", payload), strict=True)))


def _port(database: Database, port: str, payload: bytes) -> bytes | bool:
    number = payload[0] if payload else _PORTS.index(port)
    if number >= len(_PORTS) or len(payload) not in (0, 1, _PORT.size):
        return False
    port = _PORTS[number]
    is_uart = port.startswith("UART")
    if len(payload) < _PORT.size:
        masks = (
            sum(bit * database[f"{port}{way}PROT_{protocol}"] for protocol, bit in _PROTOCOL_BITS.items())
            for way in ("IN", "OUT")
        )
        line = (_MODE_8N1, database[f"{port}_BAUDRATE"]) if is_uart else (0, 0)
        return _PORT.pack(number, *line, *masks)
    _, _, baud, mask_in, mask_out = _PORT.unpack(payload)
    values = {
        f"{port}{way}PROT_{protocol}": int(bool(mask & bit))
        for way, mask in (("IN", mask_in), ("OUT", mask_out))
        for protocol, bit in _PROTOCOL_BITS.items()
    }
    return _store(database, values | ({f"{port}_BAUDRATE": baud} if is_uart else {}))


def _clear_save_load(database: Database, _port: str, payload: bytes) -> bytes | bool:
    """On this generation any bit of a mask stands for the whole configuration."""
    if len(payload) not in (12, 13):
        return False
    clear, save, load = struct.unpack_from("<3I", payload)
    devices = payload[12] if len(payload) == 13 else 3
    layers = (BBR if devices & 1 else 0) | (FLASH if devices & 2 else 0)
    if clear:
        database.delete(database.defaults, layers)
    if save:
        database.store(database.ram, layers)
    if load:
        database.load()
    return True


LEGACY_REQUESTS: dict[int, Callable[[Database, str, bytes], bytes | bool]] = {
    0x00: _port,
    0x01: _message_rate,
    0x08: _rate,
    0x09: _clear_save_load,
}
