"""UBX questions and answers on one serial port, among whatever else the receiver sends."""

import random
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from pyubx2 import UBXMessage

from rig.drivers.receivers.keys import VALGET, Layer, key_id, unpack_values
from rig.drivers.serial_ports import PORT_ERRORS, open_port, port_in_use
from rig.errors import ReceiverError
from rig.host.clock import Clock, Deadline
from rig.protocol.frames import Frame, Framer, ubx_frame

MessageId = tuple[int, int]

ACK = (0x05, 0x01)
NAK = (0x05, 0x00)
FACTORY_BAUD = 38400
# u-blox promises an answer within a second.
ANSWER_WAIT_S = 1.2
ATTEMPTS = 3

_BITS_PER_BYTE = 10
_LONGEST_ANSWER_BYTES = 800
_READ_BYTES = 16384
_SHORTEST_PAUSE_S = 0.002
_LONGEST_PAUSE_S = 0.02
_IDLE_S = 0.1

# One-byte keys of every firmware. A random few of them make a question that no earlier answer fits.
_TOKEN_KEYS = [
    key_id(f"MSGOUT_NMEA_ID_{sentence}_{port}")
    for sentence in ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG")
    for port in ("I2C", "UART1", "UART2", "USB", "SPI")
]


def is_reply(frame: Frame, verdict: MessageId, request: MessageId) -> bool:
    return frame.message_id == verdict and frame.payload == bytes(request)


def answered_keys(frame: Frame, layer: Layer) -> dict[int, int] | None:
    """What a VALGET answer of that layer holds. None for any other frame."""
    if frame.message_id == VALGET and frame.payload[:2] == bytes((1, layer)):
        with suppress(ValueError):
            return unpack_values(frame.payload[4:])
    return None


class Link:
    def __init__(self, url: str, clock: Clock) -> None:
        self.url = url
        self.clock = clock
        # As messages call it. The role is known only once the receiver has given its id.
        self.name = f"the receiver on {url}"
        self.overflow_notices = 0
        self._port = open_port(url, FACTORY_BAUD, ReceiverError, read_timeout_s=0)
        self._framer = Framer()
        self._frames: deque[Frame] = deque()
        self._last_frame_s = clock.now_s()
        # Differs between runs on a real clock and repeats on a simulated one.
        self._chance = random.Random(clock.now_s())

    @property
    def baud(self) -> int:
        return int(self._port.baudrate)

    def set_baud(self, baud: int) -> None:
        with port_in_use(self.name, ReceiverError):
            # An adapter that cannot make this baud stays at its last, where nothing answers either.
            with suppress(ValueError):
                self._port.baudrate = baud
            self._port.reset_input_buffer()
        self._framer = Framer()
        self._frames.clear()

    def close(self) -> None:
        # Closing waits for unsent bytes, which a stalled device never takes.
        with suppress(*PORT_ERRORS):
            self._port.reset_output_buffer()
        with suppress(*PORT_ERRORS):
            self._port.close()

    def wire_time_s(self, count_bytes: int) -> float:
        return count_bytes * _BITS_PER_BYTE / self.baud

    def send(self, message: bytes) -> None:
        with port_in_use(self.name, ReceiverError):
            self._port.write(message)

    def receive(self) -> list[Frame]:
        """The frames that have come, without waiting."""
        with port_in_use(self.name, ReceiverError):
            data = self._port.read(_READ_BYTES)
        frames = self._framer.feed(data) if data else []
        if not frames and self.clock.now_s() - self._last_frame_s > _IDLE_S:
            # Overflows and baud changes leave headers whose frames never come.
            frames = self._framer.flush()
        if frames:
            self._last_frame_s = self.clock.now_s()
        self.overflow_notices += sum(frame.kind == "nmea" and b"txbuf alloc" in frame.raw for frame in frames)
        return frames

    def wait_for(self, wanted: Callable[[Frame], bool], seconds: float) -> Frame | None:
        """Passes over all frames before the wanted one."""
        deadline = Deadline(self.clock, seconds)
        pause_s = _SHORTEST_PAUSE_S
        while True:
            last_look = deadline.expired
            self._frames.extend(self.receive())
            while self._frames:
                if wanted(frame := self._frames.popleft()):
                    return frame
            if last_look:
                return None
            self.clock.sleep(min(pause_s, deadline.remaining_s))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def ask_once(
        self, message: bytes, answer: Callable[[Frame], bool], seconds: float = ANSWER_WAIT_S
    ) -> Frame | None:
        self.receive()
        self._frames.clear()
        self.send(message)
        found = self.wait_for(answer, seconds + self.wire_time_s(len(message) + _LONGEST_ANSWER_BYTES))
        if found is not None and found.message_id == VALGET:
            # Its ACK follows, and a receiver takes one request at a time.
            self.wait_for(lambda frame: is_reply(frame, ACK, VALGET), _IDLE_S)
        return found

    def ask(
        self, what: str, message: bytes, answer: Callable[[Frame], bool], seconds: float = ANSWER_WAIT_S
    ) -> Frame:
        for _ in range(ATTEMPTS):
            if found := self.ask_once(message, answer, seconds):
                return found
            # The answer may only be late, and must not be taken for the next one.
            self.catch_up()
        raise self.silence(what)

    def poll(self, what: str, message_id: MessageId, seconds: float = ANSWER_WAIT_S) -> Frame:
        def answer(frame: Frame) -> bool:
            return frame.message_id == message_id and bool(frame.payload)

        return self.ask(what, ubx_frame(*message_id), answer, seconds)

    def responds(self, seconds: float = ANSWER_WAIT_S) -> bool:
        """Whether a new question is answered. Answers keep their order, so all that follows is fresh."""
        keys = self._chance.sample(_TOKEN_KEYS, 4)
        question = UBXMessage.config_poll(Layer.RAM, 0, keys).serialize()

        def answer(frame: Frame) -> bool:
            return set(answered_keys(frame, Layer.RAM) or ()) == set(keys)

        return self.ask_once(question, answer, seconds) is not None

    def catch_up(self) -> None:
        """Passes over all that the computer and the receiver have held back."""
        if not any(self.responds() for _ in range(ATTEMPTS)):
            raise self.silence("CFG-VALGET")

    def silence(self, what: str) -> ReceiverError:
        return ReceiverError(
            f"No answer to {what} came from {self.name}, which answered before.",
            "Check its cable and power, and that no other program reads the port.",
            transient=True,
        )
