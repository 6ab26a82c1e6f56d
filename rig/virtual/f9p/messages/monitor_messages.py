"""What a receiver says of itself: versions, unique id, ports and antenna."""

import struct
from collections.abc import Sequence

from rig.drivers.identity import SIMULATED_MARK
from rig.protocol.frames import ubx_frame
from rig.virtual.f9p.configuration.firmware_versions import Firmware
from rig.virtual.f9p.ports import TX_BUFFER_BYTES, Port

_MON = 0x0A
_PORT_IDS = {"UART1": 0x0100, "UART2": 0x0201, "USB": 0x0300}
# Between the receiver's own processors. HPG 1.32 lists them, busy, among the real ports.
_INNER_PORT_IDS = (0x0200, 0x0101)
_PORT = struct.Struct("<HHIBBHIBBH4H8xI")
_ALLOCATION_ERROR = 0x02


def version_texts(firmware: Firmware, *, m8p: bool) -> list[str]:
    """Software, hardware, then the extensions."""
    if m8p:
        core, hardware, rom = "3.01 (db0c89)", "00080000", "2.01 (75331)"
        version, protocol, model, systems = "1.40", "20.30", "NEO-M8P-2", ["GPS;GLO;BDS", "QZSS"]
    else:
        core, hardware, rom = f"1.00 ({firmware.build})", "00190000", "0x118B2060"
        version, protocol, model = firmware.version, firmware.protocol, "ZED-F9P"
        systems = ["GPS;GLO;GAL;BDS", "QZSS" if firmware.is_before("1.13") else "SBAS;QZSS"]
    names = [f"FWVER=HPG {version}", f"PROTVER={protocol}", f"MOD={model}"]
    return [f"EXT CORE {core}", hardware, f"ROM BASE {rom}", *names, *systems, SIMULATED_MARK]


def version(texts: list[str]) -> bytes:
    fields = (text.encode().ljust(10 if n == 1 else 30, b"\0") for n, text in enumerate(texts))
    return ubx_frame(_MON, 0x04, b"".join(fields))


def unique_id(identity: bytes) -> bytes:
    return ubx_frame(0x27, 0x03, bytes((1 if len(identity) == 5 else 2, 0, 0, 0)) + identity)


def _percent(used_bytes: int) -> int:
    return min(100, round(100 * used_bytes / TX_BUFFER_BYTES))


def _port_block(port: Port) -> bytes:
    pending_bytes = port.pending_bytes()
    counts = port.received_messages
    return _PORT.pack(
        *(_PORT_IDS[port.name], min(pending_bytes, 0xFFFF), port.sent_bytes % 2**32),
        *(_percent(max(port.recent_bytes, pending_bytes)), _percent(port.peak_bytes)),
        *(0, port.received_bytes % 2**32, 0, 0, 0),
        *(counts["ubx"] % 2**16, counts["nmea"] % 2**16, counts["rtcm"] % 2**16, 0),
        port.skipped_bytes % 2**32,
    )


def communications(firmware: Firmware, ports: Sequence[Port], *, overflowed: bool) -> bytes:
    """As in the recordings, a port that has carried nothing is not listed."""
    blocks = [_port_block(port) for port in ports if port.sent_bytes or port.received_bytes]
    if firmware.is_before("1.50"):
        blocks += [
            _PORT.pack(id, 0, 600_000, 0, 0, 0, 500_000, 3, 8, 0, 1500, 0, 0, 0, 0) for id in _INNER_PORT_IDS
        ]
    head = (0, len(blocks), _ALLOCATION_ERROR if overflowed else 0, 0)
    protocols = (0, 1, 5, 0xFF if firmware.is_before("1.30") else 6)
    return ubx_frame(_MON, 0x36, bytes(head + protocols) + b"".join(blocks))


def radio() -> bytes:
    """Both bands quiet. With no antenna supervisor the antenna reads as good, even when it is absent."""
    blocks = (struct.pack("<4BI4xHHB4B3x", band, 0, 2, 1, 0, 90, 5000, 8, 0, 160, 0, 160) for band in (0, 1))
    return ubx_frame(_MON, 0x38, bytes((0, 2, 0, 0)) + b"".join(blocks))


def rtcm_input(number: int, station: int, *, is_subtype: bool, used: bool) -> bytes:
    subtype, station = (station, 0) if is_subtype else (0, station)
    return ubx_frame(0x02, 0x32, struct.pack("<BB3H", 2, (2 if used else 1) << 1, subtype, station, number))
