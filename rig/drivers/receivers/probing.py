"""Finds out what is on serial ports, and at which baud. All ports are tried at once, to bound the wait."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial

from pyubx2 import UBXMessage
from serial.tools import list_ports

from rig.drivers.receivers import compatibility as about
from rig.drivers.receivers.keys import ALL_KEYS, KEYS_PER_MESSAGE, VALGET, Layer, Values, by_id, valset
from rig.drivers.receivers.ubx_link import ANSWER_WAIT_S, ATTEMPTS, Link
from rig.errors import ReceiverError
from rig.host.clock import Clock, Deadline
from rig.protocol.frames import Frame, ubx_frame

# The likeliest first. On USB any of them works.
BAUDS = (38400, 115200, 460800, 230400, 921600, 57600, 19200, 9600)

_QUICK_WAIT_S = 0.25
_PAUSE_S = 0.01
# u-blox, and the makers of USB-UART adapters: FTDI, Silicon Labs, WCH, Prolific.
_USB_VENDORS = (0x1546, 0x0403, 0x10C4, 0x1A86, 0x067B)
_SATURATION_TRIALS = 3
_PROMPT_S = 0.5
_TRANSMIT_BUFFER_BYTES = 4096
_UBX_ON = by_id({"UART1OUTPROT_UBX": 1, "USBOUTPROT_UBX": 1})
# A saturated UART drops its answers.
_QUIETER = by_id({"UART1OUTPROT_NMEA": 0, "RATE_MEAS": 1000})


@dataclass
class Contact:
    """An open port with a u-blox receiver on it."""

    link: Link
    version: about.Version
    # Empty if the receiver gave none, as generations before M8 do not.
    unique_id: str
    # What had to be set before it would answer.
    set_blind: Values


def likely_ports() -> list[str]:
    """Other devices are left alone: they may not take kindly to UBX."""
    return sorted(port.device for port in list_ports.comports() if port.vid in _USB_VENDORS)


def probe(clock: Clock, urls: Iterable[str], *, rescue: bool = False) -> dict[str, Contact | ReceiverError]:
    """Each port's receiver, or why there is none. The caller closes the contacts' links.

    With `rescue`, a receiver that does not answer is told, in RAM, to send UBX and little else.
    """
    search = _Search(clock, rescue)
    urls = list(urls)
    with ExitStack() as on_failure:
        for url in urls:
            try:
                link = Link(url, clock)
            except ReceiverError as error:
                search.results[url] = error
            else:
                on_failure.callback(link.close)
                search.waiting.append(link)
        search.run()
        on_failure.pop_all()
    return {url: search.results[url] for url in urls}


class _Search:
    def __init__(self, clock: Clock, rescue: bool) -> None:
        self.results: dict[str, Contact | ReceiverError] = {}
        self.waiting: list[Link] = []
        self._clock = clock
        self._rescue = rescue
        self._heard_at: dict[Link, int] = {}
        self._set_blind: dict[Link, Values] = {}

    def run(self) -> None:
        # The slow pass outlasts a receiver's start-up, and the second for which noise shuts its input.
        for wait_s in (_QUICK_WAIT_S, ANSWER_WAIT_S):
            for baud in BAUDS:
                self._try(dict.fromkeys(self.waiting, baud), wait_s)
        self._try({link: self._heard_at.get(link, link.baud) for link in self.waiting}, ANSWER_WAIT_S)
        if self._rescue:
            self._try_rescue()
        for link in list(self.waiting):
            self._settle(link, self._no_answer(link))

    def _try_rescue(self) -> None:
        drain_s = 0.0
        for link in self.waiting:
            # A port that has gone shows again when it is next asked.
            with suppress(ReceiverError):
                drain_s = max(drain_s, self._set_unheard(link, saturated=link in self._heard_at))
        self._clock.sleep(drain_s)
        self._try({link: link.baud for link in self.waiting}, ANSWER_WAIT_S)

    def _set_unheard(self, link: Link, saturated: bool) -> float:
        """Sets what should bring answers, without waiting for one. Gives the time that this needs."""
        self._set_blind[link] = values = _UBX_ON | _QUIETER if saturated else _UBX_ON
        link.send(valset(values, Layer.RAM))
        # Quieting a saturated line must not make it look as if it had been healthy.
        link.overflow_notices += saturated
        return link.wire_time_s(_TRANSMIT_BUFFER_BYTES) if saturated else _QUICK_WAIT_S

    def _try(self, bauds: dict[Link, int], wait_s: float) -> None:
        deadline = Deadline(self._clock, wait_s)
        unasked = set(bauds)
        while links := [link for link in bauds if link in self.waiting]:
            last_look = deadline.expired
            for link in links:
                try:
                    if link in unasked:
                        unasked.remove(link)
                        if link.baud != bauds[link]:
                            link.set_baud(bauds[link])
                        link.send(ubx_frame(*about.MON_VER))
                    self._listen(link)
                except ReceiverError as error:
                    self._settle(link, error)
            if last_look:
                return
            self._clock.sleep(_PAUSE_S)

    def _listen(self, link: Link) -> None:
        for frame in link.receive():
            self._heard_at[link] = link.baud
            if frame.message_id == about.MON_VER and len(frame.payload) >= about.SHORTEST_MON_VER_BYTES:
                version = about.parse_version(frame.payload)
                if self._rescue and "F9P" in version.model and _is_saturated(link):
                    self._clock.sleep(self._set_unheard(link, saturated=True))
                unique_id = _unique_id(link, version)
                self._settle(link, Contact(link, version, unique_id, self._set_blind.get(link, {})))
                return

    def _settle(self, link: Link, result: Contact | ReceiverError) -> None:
        self.waiting.remove(link)
        self.results[link.url] = result
        if isinstance(result, ReceiverError):
            link.close()

    def _no_answer(self, link: Link) -> ReceiverError:
        if link in self._heard_at:
            return ReceiverError(
                f"The device on {link.url} sends GNSS data at {self._heard_at[link]} baud "
                "but does not answer UBX.",
                "Check the wire from the adapter's TX to the receiver's RX, and that the port takes UBX. "
                "UART2 does not before HPG 1.30: use USB or UART1.",
            )
        return ReceiverError(
            f"No receiver answers on {link.url} at any baud from {min(BAUDS)} to {max(BAUDS)}.",
            "Check that the receiver has power and that this is its port. `rig init` finds the receivers.",
        )


def _is_page(frame: Frame, page: int) -> bool:
    return (
        frame.message_id == VALGET and int.from_bytes(frame.payload[2:4], "little") == page * KEYS_PER_MESSAGE
    )


def _is_saturated(link: Link) -> bool:
    """Whether long answers are lost or late behind other output. One mishap does not count."""
    misses = 0
    for page in range(_SATURATION_TRIALS):
        question = UBXMessage.config_poll(Layer.RAM, page * KEYS_PER_MESSAGE, [ALL_KEYS]).serialize()
        misses += link.ask_once(question, partial(_is_page, page=page), _PROMPT_S) is None
    return misses > 1


def _unique_id(link: Link, version: about.Version) -> str:
    is_f9p = "F9P" in version.model
    for _ in range(ATTEMPTS if is_f9p else 1):
        answer = link.ask_once(
            ubx_frame(*about.SEC_UNIQID),
            lambda frame: frame.message_id == about.SEC_UNIQID and len(frame.payload) >= 9,
        )
        if answer is not None:
            return about.parse_unique_id(answer.payload)
    if is_f9p:
        raise link.silence("SEC-UNIQID")
    return ""
