"""A trio on its own wires, and a host that talks to it through pyserial and pyubx2 alone."""

import io

import serial
from pyubx2 import ERR_RAISE, UBXMessage, UBXReader

from rig.protocol.frames import Framer, ubx_frame
from rig.scenario.motion import default_motion
from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.receivers import ReceiverTrio
from rig.virtual.wire import LevelWire, UartWire

ROVERS = ("front", "side")
CHATTER = ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG")
RTCM_TYPES = ("1077", "1087", "1097", "1127", "1230", "4072_0", "4072_1")
FIXED_BY_S = 32


def parse_all(data):
    """With pyubx2, pynmeagps and pyrtcm, which must account for every byte."""
    pairs = list(UBXReader(io.BytesIO(data), quitonerror=ERR_RAISE))
    assert b"".join(raw for raw, _ in pairs) == data
    return [message for _, message in pairs]


def named(messages, identity):
    return [message for message in messages if message.identity == identity]


def settings_for(role, rate_hz=5, link_baud=460800, rover_baud=230400):
    values = {"RATE_MEAS": 1000 // rate_hz, "UART1OUTPROT_NMEA": int(role == "front")}
    if role == "base":
        outputs = {f"MSGOUT_RTCM_3X_TYPE{type}_UART1": 1 for type in RTCM_TYPES}
        return values | outputs | {"UART1_BAUDRATE": link_baud}
    period_us = 1_000_000 // (rate_hz if role == "front" else 1)
    values |= {f"MSGOUT_UBX_NAV_{name}_UART1": 1 for name in ("PVT", "RELPOSNED", "EOE")}
    values |= {f"MSGOUT_NMEA_ID_{name}_UART1": int(name == "GGA") for name in CHATTER}
    values |= {"UART1_BAUDRATE": rover_baud, "UART2_BAUDRATE": link_baud, "NMEA_HIGHPREC": 1}
    values |= {"TP_PERIOD_TP1": period_us, "TP_PERIOD_LOCK_TP1": period_us, "INFMSG_NMEA_UART1": 0}
    return values | {"TP_LEN_TP1": 10_000, "TP_LEN_LOCK_TP1": 10_000, "TP_TIMEGRID_TP1": 1}


class Host:
    def __init__(self, clock, url, baud=38400):
        self.clock = clock
        self.port = serial.serial_for_url(url, baud, timeout=0.01)
        self._framer = Framer()

    def frames(self, seconds):
        end_s = self.clock.now_s() + seconds
        while self.clock.now_s() < end_s:
            yield from self._framer.feed(self.port.read(max(1, self.port.in_waiting)))

    def listen(self, seconds):
        return parse_all(b"".join(frame.raw for frame in self.frames(seconds)))

    def exchange(self, request):
        """The CFG answers up to the ACK or NAK, and True, False or None for no reply."""
        self.port.write(request)
        answers = []
        for frame in self.frames(1.5):
            if frame.message_id[0] == 0x05:
                assert frame.payload == request[2:4]
                return answers, frame.message_id[1] == 1
            if frame.message_id[0] == 0x06:
                answers.append(frame)
        return answers, None

    def set(self, layers=1, transaction=0, **values):
        items = [(f"CFG_{name}", _typed(name, value)) for name, value in values.items()]
        return self.exchange(UBXMessage.config_set(layers, transaction, items).serialize())[1]

    def get(self, name, layer=0):
        answers, _ = self.exchange(UBXMessage.config_poll(layer, 0, [f"CFG_{name}"]).serialize())
        return getattr(UBXReader.parse(answers[0].raw), f"CFG_{name}") if answers else None

    def poll_frame(self, cls, id):
        self.port.write(ubx_frame(cls, id))
        return next((frame for frame in self.frames(2.5) if frame.message_id == (cls, id)), None)

    def poll(self, cls, id):
        frame = self.poll_frame(cls, id)
        return frame and UBXReader.parse(frame.raw)

    def uart_status(self, port_id):
        status = self.poll(0x0A, 0x36)
        for n in range(1, status.nPorts + 1):
            if getattr(status, f"portId_{n:02d}") == port_id:
                fields = {k[:-3]: v for k, v in vars(status).items() if k.endswith(f"_{n:02d}")}
                counts = [getattr(status, f"msgs_{n:02d}_{m:02d}") for m in (1, 2, 3)]
                return fields | {"alloc": status.alloc, "msgs": counts}
        return None


def _typed(name, value):
    return bytes([value]) if name.startswith("INFMSG") else value


class Bench:
    def __init__(self, motion=None, **options):
        self.clock = clock = VirtualClock()
        self.motion = motion or default_motion()
        self.uarts = {role: UartWire(clock, role) for role in ROVERS}
        self.pulses = {role: LevelWire(clock, role) for role in ROVERS}
        wires = {f"{role}_uart": self.uarts[role] for role in ROVERS}
        wires |= {f"{role}_pulse": self.pulses[role] for role in ROVERS}
        self.trio = ReceiverTrio(clock, self.motion, **wires, **options)
        self.uarts["base"] = self.trio.base.uart1.tx

    def host(self, role, baud=38400):
        return Host(self.clock, self.trio.urls[role], baud)

    def set(self, role, **values):
        host = self.host(role)
        assert host.set(**values)
        host.port.close()

    def configure(self, settle_s=FIXED_BY_S, changes=None, **system):
        for role in self.trio.urls:
            self.set(role, **settings_for(role, **system) | (changes or {}).get(role, {}))
        # To just before an epoch.
        self.clock.run_until(round((settle_s - 0.001) * NS_PER_S))
        return self

    def record(self, seconds):
        recording = Recording(self)
        self.clock.sleep(seconds)
        for wire in (*self.uarts.values(), *self.pulses.values()):
            wire.listeners.pop()
        return recording


class Recording:
    def __init__(self, bench):
        self._start_itow_ms = bench.motion.start_gps_ms % 604_800_000
        self.bursts = {role: [] for role in bench.uarts}
        self.edges = {role: [] for role in bench.pulses}
        for role, wire in bench.uarts.items():
            wire.listeners.append(self.bursts[role].append)
        for role, wire in bench.pulses.items():
            wire.listeners.append(lambda *edge, role=role: self.edges[role].append(edge))

    def data(self, role):
        return b"".join(burst.data for burst in self.bursts[role])

    def messages(self, role):
        return parse_all(self.data(role))

    def edges_ms(self, role, level=1):
        return [at_ns / 1e6 for at_ns, new in self.edges[role] if new == level]

    def flags(self, role):
        """Of each RELPOSNED."""
        frames = Framer().feed(self.data(role))
        return [int.from_bytes(f.payload[60:], "little") for f in frames if f.message_id == (1, 0x3C)]

    def delays_ms(self, role):
        """From each epoch to its last byte."""
        return [
            burst.end_ns / 1e6 - (end.iTOW - self._start_itow_ms)
            for burst in self.bursts[role]
            for end in named(parse_all(burst.data), "NAV-EOE")
        ]
