"""A receiver that serves a real F9P's settings and misbehaves on cue, in ways the virtual bench does not."""

import struct
from collections import deque

from rig.drivers.receivers.keys import ALL_KEYS, VALGET, VALSET, key_id, pack_values, unpack_values
from rig.protocol.frames import Framer, ubx_frame
from rig.virtual.serial_port import SerialDevice

UART1_BAUD = key_id("UART1_BAUDRATE")


class ScriptedReceiver(SerialDevice):
    def __init__(self, clock, version, values, number):
        super().__init__(clock, "scripted")
        self.version = version
        self.unique_id = bytes((0xA0 + number,)) * 5
        self.layers = {0: dict(values), 1: {}, 2: {}, 7: dict(values)}
        # "UART1" makes the baud matter.
        self.reached_by = "USB"
        self.mute = False
        # What becomes of the next VALSETs: "lost", "ack lost", "ack late", "ignored" or "nak".
        self.fates = deque()
        self.refuses = lambda values, result: False
        self.polled = {}
        self.valsets = []
        self.requests = 0
        # Answers that the receiver still owes. They come out ahead of the next one.
        self.held_back = b""
        self._framer = Framer()

    @property
    def ram(self):
        return self.layers[0]

    def _in_tune(self):
        return self.reached_by == "USB" or self.baud == self.ram[UART1_BAUD]

    def write(self, data):
        if self.mute or not self._in_tune():
            return
        for frame in self._framer.feed(data):
            self.requests += 1
            held, self.held_back = self.held_back, b""
            answer = held + self._answer(frame.message_id, frame.payload)
            if self._in_tune():
                self.clock.call_at(self.clock.now_ns + 1_000_000, lambda data=answer: self.to_host(data))

    def _answer(self, message_id, payload):
        if message_id == (0x0A, 0x04):
            return ubx_frame(*message_id, self.version)
        if message_id == (0x27, 0x03):
            return ubx_frame(*message_id, bytes((len(self.unique_id) - 4, 0, 0, 0)) + self.unique_id)
        if message_id == VALGET:
            return self._get(payload)
        if message_id == VALSET:
            return self._set(payload)
        return self.polled[message_id]() if message_id in self.polled else b""

    def _get(self, payload):
        layer, position = self.layers[payload[1]], int.from_bytes(payload[2:4], "little")
        asked = [key for (key,) in struct.iter_unpack("<I", payload[4:])]
        keys = sorted(layer) if asked == [ALL_KEYS] else [key for key in asked if key in layer]
        page = {key: layer[key] for key in keys[position : position + 64]}
        if not page:
            return verdict(False, VALGET)
        return ubx_frame(*VALGET, b"\x01" + payload[1:4] + pack_values(page)) + verdict(True, VALGET)

    def _set(self, payload):
        fate = self.fates.popleft() if self.fates else None
        values = unpack_values(payload[4:])
        self.valsets.append((payload[1], values))
        if fate == "lost":
            return b""
        valid = len(values) <= 64 and values.keys() <= self.ram.keys()
        if fate == "nak" or not valid or self.refuses(values, self.ram | values):
            return verdict(False, VALSET)
        for layer in range(3):
            if payload[1] >> layer & 1 and fate != "ignored":
                self.layers[layer] |= values
        if fate == "ack late":
            self.held_back = verdict(True, VALSET)
        return b"" if fate in ("ack lost", "ack late") else verdict(True, VALSET)


def verdict(accepted, message_id):
    return ubx_frame(0x05, int(accepted), bytes(message_id))
