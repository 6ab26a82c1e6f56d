"""Makes one receiver or adapter speak while the others keep quiet, to learn where its wires go."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Protocol

from rig.drivers.receivers import keys
from rig.drivers.receivers.database import Database
from rig.drivers.receivers.keys import Values, by_id
from rig.drivers.receivers.polling import UART2, Monitor
from rig.drivers.receivers.probing import Contact
from rig.drivers.receivers.ubx_link import FACTORY_BAUD
from rig.drivers.serial_ports import PORT_ERRORS, open_port, port_in_use
from rig.errors import PlayerError, ReceiverError
from rig.host.clock import Clock
from rig.host.progress import say
from rig.protocol.frames import ubx_frame
from rig.protocol.nav import NAV_EOE

# A rover that waits in vain for its base reports only once a second.
LISTEN_S = 2.5

_QUIET = by_id(
    {
        "INFMSG_UBX_UART1": 0,
        "INFMSG_NMEA_UART1": 0,
        "RATE_MEAS": 200,
        "RATE_NAV": 1,
        # Slow enough for a probe that polls a pin to catch a burst.
        "UART1_BAUDRATE": FACTORY_BAUD,
        "UART2_BAUDRATE": FACTORY_BAUD,
        "UART1_ENABLED": 1,
        "UART1OUTPROT_UBX": 1,
        "UART2_ENABLED": 1,
        "UART2INPROT_RTCM3X": 1,
        "TP_TP1_ENA": 0,
        "TP_PULSE_DEF": 0,
        "TP_PULSE_LENGTH_DEF": 1,
        "TP_USE_LOCKED_TP1": 0,
        "TP_PERIOD_TP1": 200_000,
        "TP_LEN_TP1": 20_000,
    }
)
# A receiver sends these with or without a fix.
_SPEECH = by_id({"MSGOUT_UBX_NAV_PVT_UART1": 1, "MSGOUT_UBX_NAV_EOE_UART1": 1, "TP_TP1_ENA": 1})
# For what a receiver had queued, or held back for its base, to have left.
_HUSH_S = 1.0
# Slow, so that the line is busy most of the time.
_ADAPTER_BAUD = 9600
_ADAPTER_WORD = ubx_frame(*NAV_EOE, bytes(4))
_ADAPTER_STEP_S = 0.02


class Speaker(Protocol):
    def speaking(self) -> AbstractContextManager[None]: ...

    def keep_speaking(self) -> None:
        """To be called every few milliseconds."""


class ReceiverSpeaker:
    def __init__(self, contact: Contact) -> None:
        self._link = contact.link
        self._database = Database(contact.link)
        self._at_start = self._database.read_all()
        self._held = dict(self._at_start)
        self._touched: set[int] = set()

    def hush(self) -> None:
        self._set({key: 0 for key in self._held if keys.group_of(key) == keys.MESSAGE_GROUP} | _QUIET)

    @contextmanager
    def speaking(self) -> Iterator[None]:
        self._set(_SPEECH)
        yield
        self._set(dict.fromkeys(_SPEECH, 0))
        self._link.clock.sleep(_HUSH_S)

    def keep_speaking(self) -> None:
        """A receiver needs no prompting."""

    def heard_bytes(self) -> int:
        return Monitor(self._link).comms().port(UART2).received_bytes

    def restore(self) -> None:
        """Writes every key that it tried to change, since a write that failed may have been carried out."""
        try:
            self._database.apply(self._held, {key: self._at_start[key] for key in sorted(self._touched)})
        except ReceiverError as error:
            say(f"Warning: a power cycle must bring back the settings of {self._link.name}. {error.cause}")

    def _set(self, values: Values) -> None:
        changes = keys.changes_from(self._held, {key: values[key] for key in values if key in self._held})
        self._touched |= changes.keys()
        self._database.apply(self._held, changes)
        self._held |= changes


@contextmanager
def hushed_receivers(contacts: Mapping[str, Contact], clock: Clock) -> Iterator[dict[str, ReceiverSpeaker]]:
    """Only RAM is changed, and it is put back. The contacts' ports are closed at the end."""
    with ExitStack() as undo:
        for contact in contacts.values():
            undo.callback(contact.link.close)
        speakers = {}
        for name, contact in contacts.items():
            speakers[name] = speaker = ReceiverSpeaker(contact)
            undo.callback(speaker.restore)
            speaker.hush()
        clock.sleep(_HUSH_S)
        yield speakers


def trace_link(speakers: Mapping[str, ReceiverSpeaker], clock: Clock) -> dict[str, set[str]]:
    """For each receiver, those whose UART2 its UART1 reaches. It needs no sky."""

    def hearing(listeners: Iterable[str]) -> set[str]:
        before = {name: speakers[name].heard_bytes() for name in listeners}
        clock.sleep(LISTEN_S)
        return {name for name, count in before.items() if speakers[name].heard_bytes() != count}

    reached = {}
    for name, speaker in speakers.items():
        others = [other for other in speakers if other != name]
        with speaker.speaking():
            reached[name] = hearing(others)
        if reached[name]:
            # Outside corrections arrive whoever speaks, as do the answers of a base polled on UART1.
            reached[name] -= hearing(others)
    return reached


class AdapterSpeaker:
    def __init__(self, url: str, clock: Clock) -> None:
        self._url = url
        self._clock = clock
        self._port = open_port(url, _ADAPTER_BAUD, PlayerError)
        self._due_s = 0.0

    @contextmanager
    def speaking(self) -> Iterator[None]:
        yield
        self._clock.sleep(5 * _ADAPTER_STEP_S)

    def keep_speaking(self) -> None:
        if self._clock.now_s() < self._due_s:
            return
        self._due_s = self._clock.now_s() + _ADAPTER_STEP_S
        with port_in_use(f"the adapter on {self._url}", PlayerError):
            self._port.write(_ADAPTER_WORD)
        # Not every adapter has the pin.
        with suppress(*PORT_ERRORS):
            self._port.rts = not self._port.rts

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()


@contextmanager
def quiet_adapters(urls: Mapping[str, str], clock: Clock) -> Iterator[dict[str, AdapterSpeaker]]:
    with ExitStack() as closing:
        speakers = {}
        for name, url in urls.items():
            speakers[name] = speaker = AdapterSpeaker(url, clock)
            closing.callback(speaker.close)
        yield speakers
