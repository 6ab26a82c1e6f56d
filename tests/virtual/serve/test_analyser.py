"""What clients leave in the served analyser is bounded."""

import pytest
from saleae import automation

from rig.virtual.event_clock import VirtualClock
from rig.virtual.logic2 import Logic2StandIn
from rig.virtual.serve.served_analyser import LONGEST_CAPTURE_S, MOST_CAPTURES, ServedAnalyser
from rig.virtual.wire import UartWire

DEVICE = automation.LogicDeviceConfiguration(enabled_digital_channels=[0], digital_sample_rate=4_000_000)


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def wire(clock):
    return UartWire(clock, "line")


@pytest.fixture
def manager(clock, wire, endings):
    analyser = ServedAnalyser(clock, Logic2StandIn(clock, {0: wire}))
    endings.callback(analyser.stop)
    return endings.enter_context(automation.Manager.connect(port=analyser.start()))


def timed(manager, seconds):
    mode = automation.CaptureConfiguration(capture_mode=automation.TimedCaptureMode(seconds))
    return manager.start_capture(device_configuration=DEVICE, capture_configuration=mode)


def test_a_capture_that_nobody_stops_runs_out_of_memory(manager, clock, wire):
    capture = manager.start_capture(device_configuration=DEVICE)
    clock.sleep(LONGEST_CAPTURE_S - 1)
    assert wire.listeners
    clock.sleep(2)
    assert not wire.listeners
    with pytest.raises(automation.OutOfMemoryError):
        capture.stop()


def test_a_longer_capture_is_refused_at_once(manager):
    with pytest.raises(automation.InvalidRequestError, match=str(LONGEST_CAPTURE_S)):
        timed(manager, LONGEST_CAPTURE_S + 1)


def test_a_living_clients_captures_are_kept_up_to_a_number(manager):
    captures = []
    for _ in range(MOST_CAPTURES):
        captures.append(timed(manager, 0.01))
        captures[-1].wait()
    with pytest.raises(automation.OutOfMemoryError, match="close one"):
        timed(manager, 0.01)
    captures[0].close()
    timed(manager, 0.01).wait()
