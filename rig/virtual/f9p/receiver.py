"""One receiver: its ports, configuration and navigation engine, and the requests that it answers."""

import random
from collections.abc import Callable, Mapping
from functools import partial

from rig.protocol.frames import Frame, nmea_sentence, ubx_frame
from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.f9p.configuration.firmware_versions import Firmware, key_id
from rig.virtual.f9p.configuration.item_messages import VALDEL, VALGET, VALSET, Items
from rig.virtual.f9p.configuration.layers import FLASH, Database
from rig.virtual.f9p.configuration.legacy_messages import LEGACY_REQUESTS
from rig.virtual.f9p.fault_switches import ReceiverFaults
from rig.virtual.f9p.messages import monitor_messages, rtcm
from rig.virtual.f9p.messages.epoch_output import Outputs
from rig.virtual.f9p.messages.nav_messages import NAV_MESSAGES
from rig.virtual.f9p.navigation import Navigation, Solution
from rig.virtual.f9p.pace import Role
from rig.virtual.f9p.ports import Port
from rig.virtual.f9p.sky import Sky
from rig.virtual.f9p.uart_port import UartPort
from rig.virtual.f9p.usb_port import UsbPort

BOOT_S = 0.6

_ANSWER_DELAY_NS = 2_000_000
_CFG, _ACK, _INF = 0x06, 0x05, 0x04
_RESET = 0x04
_RESTARTS_ALL, _RESTARTS_GNSS, _STOPS_GNSS, _STARTS_GNSS = (0, 1, 4), 2, 8, 9
_EPHEMERIDES = 0x0001
_SIGNAL_GROUP = 0x31
_ERROR, _NOTICE = 0, 2
_WARNING_RESERVE_BYTES = 64


class Receiver:
    """It is made already powered, at factory settings, and searching the sky from cold."""

    def __init__(self, clock: VirtualClock, sky: Sky, role: Role, firmware: Firmware, seed: int) -> None:
        chance = random.Random(f"{seed} {role}")
        self.role = role
        self.firmware = firmware
        self.faults = faults = ReceiverFaults()
        self.unique_id = chance.randbytes(6)[: 5 if firmware.is_before("1.50") else 6]
        self.config = Database(firmware, self._settings_changed)
        self.uart1 = UartPort(clock, "UART1", faults)
        self.uart2 = UartPort(clock, "UART2", faults)
        self.usb = UsbPort(clock, role, faults)
        self.navigation = Navigation(clock, sky, self.config, faults, role, chance, self._report)
        self._clock = clock
        self._ports: tuple[Port, ...] = (self.uart1, self.uart2, self.usb)
        self._items = Items(self.config, faults)
        self._polls: dict[tuple[int, int], Callable[[], bytes]] = {
            (0x0A, 0x04): lambda: monitor_messages.version(self._version_texts()),
            (0x0A, 0x36): self._communications,
            (0x0A, 0x38): monitor_messages.radio,
            (0x27, 0x03): lambda: monitor_messages.unique_id(self.unique_id),
        }
        periodic = {"UBX_MON_COMMS": self._communications, "UBX_MON_RF": monitor_messages.radio}
        self._outputs: dict[Port, Outputs] = {
            port: Outputs(port, self.config, faults, periodic) for port in self._ports
        }
        for port in self._ports:
            port.on_frames, port.on_overflow = self._frames_arrive, self._overflow
        # Changes at each loss of power or reset, which voids the work in hand.
        self._life = 0
        self._powered = False
        self._warned_ns: int | None = None
        self._boot(self._life, cold=True)

    def leave_saved(self, values: Mapping[str, int]) -> None:
        """Settings that an earlier user saved to flash, such as {"CFG_UART1_BAUDRATE": 115200}."""
        items = {key_id(name): value for name, value in values.items()}
        if not items.keys() <= self.firmware.keys:
            raise KeyError(f"HPG {self.firmware.version} lacks one of {', '.join(values)}")
        self.config.store(items, FLASH)
        self.config.load()

    def power_off(self) -> None:
        """There is no backup battery."""
        self._halt()
        self.config.bbr.clear()

    def power_cycle(self) -> None:
        self.power_off()
        self._restart(cold=True)

    def _halt(self) -> None:
        self._life += 1
        self._powered = False
        self._warned_ns = None
        self._items.cancel_transaction()
        self.navigation.stop()
        for port, outputs in self._outputs.items():
            port.power_off()
            outputs.polled.clear()

    def _restart(self, *, cold: bool) -> None:
        self._halt()
        self.usb.device.replug(BOOT_S)
        boot = partial(self._boot, self._life, cold=cold)
        self._clock.call_at(self._clock.now_ns + round(BOOT_S * NS_PER_S), boot)

    def _boot(self, life: int, *, cold: bool) -> None:
        if life != self._life:
            return
        self.config.load()
        self._powered = True
        self._settings_changed(set())
        self.navigation.start(cold=cold)
        software, hardware, *extensions = self._version_texts()
        for text in ("u-blox AG - www.u-blox.com", f"HW UBX 9 {hardware}", software, *extensions):
            self._inform(_NOTICE, text)

    def _settings_changed(self, keys: set[int]) -> None:
        if not self._powered:
            return
        for port, outputs in self._outputs.items():
            port.configure(self.config)
            outputs.configure()
        self.navigation.configure()
        if any(key >> 16 & 0xFFF == _SIGNAL_GROUP for key in keys):
            self.navigation.restart_tracking()

    def _report(self, solution: Solution) -> None:
        epoch_number = solution.fix.gps_ms // self.navigation.period_ms
        for outputs in self._outputs.values():
            outputs.report(solution, epoch_number)

    def _frames_arrive(self, port: Port, frames: list[Frame]) -> None:
        for frame in frames:
            if frame.kind == "rtcm":
                self._correction_arrives(rtcm.read_header(frame.payload))
            elif frame.kind == "ubx":
                answer = partial(self._answer, self._life, port, frame)
                self._clock.call_at(self._clock.now_ns + _ANSWER_DELAY_NS, answer)

    def _correction_arrives(self, header: rtcm.Header) -> None:
        navigation = self.navigation
        used = (
            navigation.takes_corrections and not self.faults.m8p and navigation.corrections.received(header)
        )
        for port, outputs in self._outputs.items():
            if outputs.reports_rtcm:
                is_subtype = header.number == rtcm.UBLOX
                port.send(
                    [
                        monitor_messages.rtcm_input(
                            header.number, header.station, is_subtype=is_subtype, used=used
                        )
                    ]
                )

    def _answer(self, life: int, port: Port, request: Frame) -> None:
        if life != self._life:
            return
        message, payload = request.message_id, request.payload
        answers = []
        if message[0] == _CFG:
            answers = self._configure(port, message[1], payload)
        elif not payload and message in self._polls:
            answers = [self._polls[message]()]
        elif not payload and message in NAV_MESSAGES and "ubx" in port.outputs:
            self._outputs[port].polled.add(NAV_MESSAGES[message].name)
        # By now a new baud is in force, so a host that is still at the old one cannot read the ACK.
        if "ubx" in port.outputs:
            port.send(answers)

    def _configure(self, port: Port, id: int, payload: bytes) -> list[bytes]:
        result: bytes | bool
        if id in (VALSET, VALGET, VALDEL):
            request = {VALSET: self._items.set, VALGET: self._items.get, VALDEL: self._items.delete}[id]
            result = not self.faults.m8p and (request(payload) or False)
        else:
            self._items.cancel_transaction()
            if id == _RESET and len(payload) == 4 and self._reset(payload):
                return []
            result = id in LEGACY_REQUESTS and LEGACY_REQUESTS[id](self.config, port.name, payload)
        answers = [ubx_frame(_CFG, id, result)] if isinstance(result, bytes) else []
        if result and self.faults.lost_acks > 0:
            self.faults.lost_acks -= 1
            return answers
        return [*answers, ubx_frame(_ACK, int(bool(result)), bytes((_CFG, id)))]

    def _reset(self, payload: bytes) -> bool:
        """CFG-RST, which is not acknowledged. Says whether the mode is a known one."""
        cold, mode = bool(payload[0] & _EPHEMERIDES), payload[2]
        if mode in _RESTARTS_ALL:
            self._restart(cold=cold)
        elif mode in (_RESTARTS_GNSS, _STARTS_GNSS):
            self.navigation.start(cold=cold)
        elif mode == _STOPS_GNSS:
            self.navigation.stop()
        else:
            return False
        return True

    def _version_texts(self) -> list[str]:
        return monitor_messages.version_texts(self.firmware, m8p=self.faults.m8p)

    def _communications(self) -> bytes:
        return monitor_messages.communications(
            self.firmware, self._ports, overflowed=self._warned_ns is not None
        )

    def _overflow(self) -> None:
        if self._warned_ns is None or self._clock.now_ns - self._warned_ns >= NS_PER_S:
            self._warned_ns = self._clock.now_ns
            self._inform(_ERROR, "txbuf alloc")

    def _inform(self, level: int, text: str) -> None:
        """On every port that asks for this level, whichever port it is about."""
        for port in self._ports:
            forms = {
                "ubx": ubx_frame(_INF, level, text.encode()),
                "nmea": nmea_sentence(f"GNTXT,01,01,{level:02d},{text}"),
            }
            wanted = (
                form
                for kind, form in forms.items()
                if kind in port.outputs and self.config[f"INFMSG_{kind.upper()}_{port.name}"] >> level & 1
            )
            port.send(wanted, _WARNING_RESERVE_BYTES)
