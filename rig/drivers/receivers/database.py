"""Reads and writes one receiver's configuration database. Every write is read back."""

from pyubx2 import UBXMessage

from rig.drivers.receivers import keys
from rig.drivers.receivers.keys import VALGET, VALSET, Layer, Values, key_id, key_name
from rig.drivers.receivers.probing import BAUDS
from rig.drivers.receivers.ubx_link import ACK, ANSWER_WAIT_S, ATTEMPTS, NAK, Link, answered_keys, is_reply
from rig.errors import ReceiverError
from rig.protocol.frames import Frame

UART_BAUD_KEYS = {"UART1": key_id("UART1_BAUDRATE"), "UART2": key_id("UART2_BAUDRATE")}

# An F9P has about 1,500.
_MOST_KEYS = 8192
_GNSS_RESTART_S = 0.5
_BAUD_ACK_WAIT_S = 0.1
_QUICK_WAIT_S = 0.3


class Database:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.lost_an_ack = False

    def read_all(self, layer: Layer = Layer.RAM) -> Values:
        values: Values = {}
        for position in range(0, _MOST_KEYS, keys.KEYS_PER_MESSAGE):
            page = self._get([keys.ALL_KEYS], layer, position)
            # A NAK also stands for "nothing here", which only flash and BBR can mean at the start.
            if page is None and not values and layer in (Layer.RAM, Layer.DEFAULT):
                break
            values |= page or {}
            if len(page or {}) < keys.KEYS_PER_MESSAGE:
                return values
        raise ReceiverError(
            f"Cannot list the settings of {self._link.name}: it refuses CFG-VALGET or answers without end.",
            "Power-cycle it. If that does not help, load its firmware again with u-center.",
        )

    def read_saved(self) -> Values:
        """The settings that the receiver would start with."""
        return self.read_all(Layer.DEFAULT) | self.read_all(Layer.FLASH) | self.read_all(Layer.BBR)

    def apply(self, found: Values, changes: Values) -> None:
        """Changes RAM, which now holds `found`."""
        # Silence first and speed next, so that a slow UART is never asked for more than it can carry.
        silenced = {k: 0 for k, v in changes.items() if keys.group_of(k) == keys.MESSAGE_GROUP and not v}
        bauds = {k: v for k, v in changes.items() if k in UART_BAUD_KEYS.values()}
        for batch in keys.in_pages(silenced):
            self._write(batch, Layer.RAM)
        for key, baud in bauds.items():
            if found[key] == self._link.baud:
                self._change_own_baud(key, baud)
            else:
                self._write({key: baud}, Layer.RAM)
        for batch in _batches({k: v for k, v in changes.items() if k not in silenced and k not in bauds}):
            self._write(batch, Layer.RAM)
        self._verify(changes, Layer.RAM)

    def save(self, values: Values) -> list[keys.Difference]:
        """Makes the receiver start with `values`. Flash wears, so only what differs is written."""
        in_flash = self.read_all(Layer.DEFAULT) | self.read_all(Layer.FLASH)
        in_bbr = self.read_all(Layer.BBR)
        # While its battery lasts, BBR outranks flash.
        overruling = {key: value for key, value in values.items() if in_bbr.get(key, value) != value}
        changes = keys.changes_from(in_flash, values)
        for layer, layer_changes in ((Layer.FLASH, changes), (Layer.BBR, overruling)):
            for batch in _batches(layer_changes):
                self._write(batch, layer)
            self._verify(layer_changes, layer)
        before = values | in_flash | {key: in_bbr[key] for key in overruling}
        return keys.describe(before, changes | overruling, " (saved)")

    def own_ports(self, found: Values) -> list[str]:
        """The receiver's ports that the rig may be talking to. Only USB answers at any baud."""
        link, baud = self._link, self._link.baud
        uarts = [uart for uart, key in UART_BAUD_KEYS.items() if found.get(key) == baud]
        if not uarts:
            return ["USB"]
        link.set_baud(next(other for other in BAUDS if other != baud))
        on_usb = link.responds()
        link.set_baud(baud)
        link.catch_up()
        return ["USB"] if on_usb else uarts

    def _get(self, asked: list[int], layer: Layer, position: int = 0) -> Values | None:
        """None for a NAK."""

        values: Values | None = None

        def answer(frame: Frame) -> bool:
            nonlocal values
            if (values := answered_keys(frame, layer)) is not None:
                return int.from_bytes(frame.payload[2:4], "little") == position
            return is_reply(frame, NAK, VALGET)

        self._link.ask("CFG-VALGET", UBXMessage.config_poll(layer, position, asked).serialize(), answer)
        return values

    def _unheld(self, values: Values, layer: Layer) -> dict[int, int | None]:
        """What the layer has instead, for each of the values that it does not hold."""
        held: Values = {}
        for page in keys.in_pages(values):
            held |= self._get(list(page), layer) or {}
        return {key: held.get(key) for key in keys.changes_from(held, values)}

    def _verify(self, values: Values, layer: Layer) -> None:
        if wrong := self._unheld(values, layer):
            key, held = next(iter(wrong.items()))
            others = f", and {len(wrong) - 1} more keys differ" if len(wrong) > 1 else ""
            raise ReceiverError(
                f"After it was set to {keys.readable(key, values[key])} in {layer.name}, {key_name(key)} of "
                f"{self._link.name} reads {'nothing' if held is None else keys.readable(key, held)}{others}.",
                "Check that no other program configures it and that its power is steady.",
                transient=True,
            )

    def _write(self, values: Values, layer: Layer) -> None:
        if self._set(values, layer):
            return
        # A NAK names no key, so offer less at a time. One key may be waiting for another of its group.
        left = {k: v for group in _groups(values) if not self._set(group, layer) for k, v in group.items()}
        while left:
            refused = {key: value for key, value in left.items() if not self._set({key: value}, layer)}
            if refused == left:
                raise self._refusal(refused, layer)
            left = refused

    def _set(self, values: Values, layer: Layer) -> bool:
        """False for a NAK."""
        for _ in range(ATTEMPTS):
            reply = self._link.ask_once(keys.valset(values, layer), _is_verdict)
            if reply is not None and reply.message_id == NAK:
                return False
            if layer == Layer.RAM and any(keys.group_of(key) == keys.SIGNAL_GROUP for key in values):
                self._link.clock.sleep(_GNSS_RESTART_S)
            if reply is not None:
                return True
            # Either the message or its ACK was lost.
            self.lost_an_ack = True
            self._link.catch_up()
            if not self._unheld(values, layer):
                return True
        raise self._link.silence(f"CFG-VALSET of {keys.name_list(list(values))}")

    def _change_own_baud(self, key: int, baud: int) -> None:
        """The port in use may be the one that changes. It does so at once, and the ACK may be lost."""
        link, old_baud = self._link, self._link.baud
        for _ in range(ATTEMPTS):
            reply = link.ask_once(keys.valset({key: baud}, Layer.RAM), _is_verdict, _BAUD_ACK_WAIT_S)
            if reply is not None and reply.message_id == NAK:
                raise self._refusal({key: baud}, Layer.RAM)
            if not any(
                self._responds_at(candidate, wait_s)
                for wait_s in (_QUICK_WAIT_S, ANSWER_WAIT_S, ANSWER_WAIT_S)
                for candidate in (baud, old_baud)
            ):
                raise ReceiverError(
                    f"Lost {link.name} when {key_name(key)} went from {old_baud} to {baud}.",
                    f"Check that its USB-UART adapter can do {baud} baud. A power cycle undoes the change.",
                    transient=True,
                )
            if not self._unheld({key: baud}, Layer.RAM):
                return
        # A NAK that came late, or a change that did not hold: the ordinary way tells which.
        self._write({key: baud}, Layer.RAM)

    def _responds_at(self, baud: int, wait_s: float) -> bool:
        self._link.set_baud(baud)
        return self._link.responds(wait_s)

    def _refusal(self, values: Values, layer: Layer) -> ReceiverError:
        listed = [f"{key_name(key)} = {keys.readable(key, value)}" for key, value in values.items()]
        others = f" and {len(listed) - 4} more" if len(listed) > 4 else ""
        return ReceiverError(
            f"A NAK came from {self._link.name} for {', '.join(listed[:4])}{others} in {layer.name}.",
            "Check that its firmware allows the value and that CFG_SEC_CFG_LOCK is off. "
            "A power cycle undoes what was changed in RAM.",
        )


def _is_verdict(frame: Frame) -> bool:
    return is_reply(frame, ACK, VALSET) or is_reply(frame, NAK, VALSET)


def _groups(values: Values) -> list[Values]:
    groups: dict[int, Values] = {}
    for key, value in values.items():
        groups.setdefault(keys.group_of(key), {})[key] = value
    return list(groups.values())


def _batches(values: Values) -> list[Values]:
    """Each message must leave a valid configuration, so the keys of a group travel together."""
    batches: list[Values] = []
    for page in (page for group in _groups(values) for page in keys.in_pages(group)):
        if batches and len(batches[-1]) + len(page) <= keys.KEYS_PER_MESSAGE:
            batches[-1] |= page
        else:
            batches.append(page)
    return batches
