"""Real pseudo-terminals and sockets onto simulated devices, in simulated time."""

import os
import select
import sys

import pytest
import serial
from pyubx2 import POLL, SET, UBXMessage

from rig.scenario.motion import default_motion
from rig.virtual.event_clock import VirtualClock
from rig.virtual.f9p.ports import TX_BUFFER_BYTES
from rig.virtual.receivers import ReceiverTrio
from rig.virtual.serial_port import HOST_BUFFER_BYTES, UsbUartAdapter
from rig.virtual.serve.serial_bridge import Line
from rig.virtual.serve.sockets import SocketPort
from rig.virtual.wire import LevelWire, UartWire
from tests.jobs.serve.served import eventually

MON_VER = UBXMessage("MON", "MON-VER", POLL).serialize()
MODEL = b"MOD=ZED-F9P"


class Desk:
    def __init__(self, kind, folder, endings):
        self.clock = VirtualClock()
        self.wire = UartWire(self.clock, "line")
        self._kind, self._folder, self._endings = kind, folder, endings

    def offer(self, device):
        if self._kind == "socket":
            outlet = SocketPort()
        else:
            terminals = pytest.importorskip("rig.virtual.serve.terminals", exc_type=ImportError)
            outlet = terminals.Terminal(self._folder / "port", 115200)
        self._endings.callback(outlet.close)
        self.device, self.line = device, Line(device, outlet)

    def offer_receiver(self):
        wires = {f"{rover}_uart": UartWire(self.clock, rover) for rover in ("front", "side")}
        wires |= {f"{rover}_pulse": LevelWire(self.clock, rover) for rover in ("front", "side")}
        trio = ReceiverTrio(self.clock, default_motion(1, "right"), **wires)
        self._endings.callback(trio.close)
        self.offer(trio.devices["front"])

    def offer_adapter(self):
        adapter = UsbUartAdapter(self.clock, rx=self.wire)
        adapter.baud = 115200
        self.offer(adapter)

    def open(self, baud=115200):
        port = serial.serial_for_url(self.line.outlet.url, baud, timeout=0)
        self._endings.callback(port.close)
        self.until(lambda: self.device.is_open)
        return port

    def step(self, seconds=0.02):
        self.line.exchange()
        self.clock.sleep(seconds)
        self.line.exchange()

    def until(self, condition):
        return eventually(lambda: self.step() or condition(), pause_s=0.001)

    def read_until(self, port, wanted):
        heard = bytearray()
        self.until(lambda: heard.extend(port.read(65536)) or wanted(heard))
        return heard


@pytest.fixture(params=["terminal", "socket"])
def desk(request, tmp_path, endings):
    return Desk(request.param, tmp_path, endings)


@pytest.fixture
def terminal(tmp_path, endings):
    desk = Desk("terminal", tmp_path, endings)
    desk.offer_adapter()
    return desk


def test_every_byte_value_passes_unchanged(desk):
    desk.offer_adapter()
    port = desk.open()
    desk.wire.send(bytes(range(256)), 115200)
    assert desk.read_until(port, lambda heard: len(heard) >= 256) == bytes(range(256))


def test_a_program_that_never_reads_overflows_the_receiver_and_the_next_one_works(desk):
    desk.offer_receiver()
    deaf = desk.open()
    deaf.write(MON_VER * 100)
    while len(desk.device.queued) < TX_BUFFER_BYTES / 2:
        deaf.write(MON_VER * 20)
        desk.step()
    desk.step(60)
    assert b"txbuf alloc" in desk.device.queued
    assert len(desk.device.queued) < 2 * TX_BUFFER_BYTES and len(desk.device.unread) <= HOST_BUFFER_BYTES
    deaf.close()
    desk.until(lambda: not desk.device.is_open)

    port = desk.open()
    assert MODEL not in desk.read_until(port, lambda heard: b"$GNGGA" in heard)
    port.write(MON_VER)
    assert desk.read_until(port, lambda heard: MODEL in heard).count(MODEL) == 1


def test_a_receiver_that_is_reset_leaves_the_bus_and_comes_back_under_its_name(desk):
    desk.offer_receiver()
    port = desk.open()
    port.write(UBXMessage("CFG", "CFG-RST", SET, resetMode=0).serialize())
    with pytest.raises(serial.SerialException):
        desk.read_until(port, lambda heard: False)
    desk.until(lambda: desk.device.is_present)
    port = desk.open()
    port.write(MON_VER)
    assert MODEL in desk.read_until(port, lambda heard: MODEL in heard)


def test_a_program_that_floods_an_adapter_is_held_to_the_wires_pace(desk):
    desk.offer(UsbUartAdapter(desk.clock, tx=desk.wire))
    port = desk.open(9600)
    for _ in range(200):
        if select.select([], [port], [], 0)[1]:
            os.write(port.fileno(), bytes(1000))
        desk.step(0.001)
    assert HOST_BUFFER_BYTES / 2 < desk.device.unsent_bytes() < 2 * HOST_BUFFER_BYTES


def test_a_terminal_at_the_wrong_baud_reads_garbage(terminal):
    port = terminal.open(57600)
    terminal.wire.send(b"$PAOGI," * 20, 115200)
    assert b"PAOGI" not in terminal.read_until(port, lambda heard: len(heard) > 40)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be asked")
def test_a_plain_open_finds_no_stale_bytes_and_no_dead_programs_claim(terminal):
    import fcntl
    import termios

    get_exclusive = 0x8004_5440
    first = terminal.open()
    fcntl.ioctl(first.fileno(), termios.TIOCEXCL)
    terminal.wire.send(b"stale\r\n", 115200)
    terminal.until(lambda: first.in_waiting)
    first.close()
    terminal.until(lambda: not terminal.device.is_open)

    with open(os.open(terminal.line.outlet.url, os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as second:
        assert fcntl.ioctl(second, get_exclusive, bytes(4)) == bytes(4)
        terminal.step()
        terminal.wire.send(b"fresh\r\n", 115200)
        terminal.until(lambda: select.select([second], [], [], 0)[0])
        assert second.read(100) == b"fresh\r\n"


def test_a_second_program_on_a_socket_is_hung_up_on(tmp_path, endings):
    desk = Desk("socket", tmp_path, endings)
    desk.offer_adapter()
    first, second = desk.open(), desk.open()
    with pytest.raises(serial.SerialException):
        desk.read_until(second, lambda heard: False)
    desk.wire.send(b"for the first", 115200)
    assert desk.read_until(first, lambda heard: len(heard) >= 13) == b"for the first"
