import random

import numpy as np
import pytest

from rig.errors import InputError
from rig.protocol.frames import nmea_sentence, rtcm_frame
from rig.scenario.rover_messages import eoe, gga, pvt, relposned
from rig.settings import System
from rig.waveform.detect import detect_lines
from rig.waveform.five_lines import decode_lines
from rig.waveform.traffic import ROLES
from tests.waveform.signals import Signal, bench_signals, capture_of, pulses, silent, uart

USUAL = {role: number for number, role in enumerate(ROLES)}


def detect(signals, *spares, **options):
    return detect_lines(capture_of([*signals.values(), *spares]), **options)


def without_gga(fix, rover):
    return pvt(fix, rover) + relposned(fix, rover) + eoe(fix)


def with_gga(fix, rover):
    return without_gga(fix, rover) + gga(fix)


def test_the_usual_bench_needs_no_note():
    found = detect(bench_signals())
    assert found.channels == USUAL
    assert found.bauds == {"front_uart": 230400, "side_uart": 230400, "output": 115200}
    assert (found.inverted, found.notes, found.rate_hz, found.pulses_told_apart) == ((), (), 5, True)
    found.require_all()


@pytest.mark.parametrize("seed", range(12))
def test_any_order_polarity_baud_and_rate_among_spare_channels(seed):
    chance = random.Random(seed)
    rate_hz, rover_baud = chance.choice([2, 4, 5, 8, 10]), chance.choice([115200, 230400, 460800, 921600])
    output_baud = chance.choice([19200, 38400, 115200, 921600])
    inverted = tuple(role for role in ROLES if chance.random() < 0.4)
    signals = bench_signals(3, rate_hz, rover_baud * chance.uniform(0.985, 1.015), output_baud)
    signals = {role: signal.inverted() if role in inverted else signal for role, signal in signals.items()}
    signals["low"], signals["high"] = silent(0), silent(1)
    signals["noise"] = Signal(0, np.sort(np.random.default_rng(seed).uniform(0, 3, 5000)))
    signals["mains"] = pulses(0.003, 0.02, 0.01, 3)
    signals["link"] = uart([(0.1 + at / 5, rtcm_frame(chance.randbytes(300))) for at in range(10)], 460800)
    signals["display"] = uart([(0.1 + at / 5, b"yaw -60.56 pitch 0.48\r\n") for at in range(10)], 115200)
    order = chance.sample(list(signals), len(signals))
    found = detect({name: signals[name].sampled(4e6) for name in order})
    assert found.channels == {role: order.index(role) for role in ROLES}
    assert found.bauds == {"front_uart": rover_baud, "side_uart": rover_baud, "output": output_baud}
    assert (found.inverted, found.rate_hz) == (inverted, rate_hz)
    assert "RTCM" in found.signals[order.index("link")]
    assert "115200" in found.signals[order.index("display")]
    assert found.signals[order.index("high")] == "is silent, and stays high"


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_what_is_found_decodes_the_capture(parity):
    signals = bench_signals(output_baud=250000, parity=parity)
    signals["output"] = signals["output"].inverted()
    capture = capture_of(list(signals.values())[::-1])
    found = detect_lines(capture)
    traffic = decode_lines(
        capture, found.channels, System(), found.inverted, bauds=found.bauds, parity=found.parities
    )
    assert (found.bauds["output"], found.parities["output"]) == (250000, parity)
    assert traffic.output.data.count(b"$PAOGI") == 14
    assert len(traffic.output.framing_errors) == len(traffic.output.parity_errors) == 0
    assert traffic.side_pulse_s == pytest.approx([0.05, 1.05, 2.05])


@pytest.mark.parametrize("role", ROLES)
def test_a_silent_line_is_missing_and_the_others_are_found(role):
    found = detect(bench_signals() | {role: silent(1)})
    assert found.channels == {other: number for other, number in USUAL.items() if other != role}
    with pytest.raises(InputError, match=f"(?s)is silent.*Not found: {role}"):
        found.require_all()


@pytest.mark.parametrize("burst", [with_gga, without_gga])
def test_rovers_that_send_alike_are_told_by_the_yaw_or_not_at_all(burst):
    signals = bench_signals(burst=burst)
    swapped = signals | {"front_uart": signals["side_uart"], "side_uart": signals["front_uart"]}
    found = detect(swapped)
    assert (found.channels["front_uart"], found.channels["side_uart"]) == (1, 0)
    assert "would not be noticed" in found.notes[0]
    found = detect(swapped | {"output": silent(1)})
    assert found.missing == ("front_uart", "side_uart", "output")
    assert "Cannot tell the front rover from the side rover" in found.notes[0]


def test_pulses_at_one_rate_follow_the_bench_and_say_so():
    signals = bench_signals()
    signals["side_pulse"] = signals["front_pulse"]
    found = detect(signals, expected=USUAL | {"front_pulse": 4, "side_pulse": 3})
    assert (found.channels["front_pulse"], found.pulses_told_apart) == (4, False)
    assert "nothing shows which is whose" in found.notes[0]


def test_the_bench_does_not_override_the_signals():
    wrong = dict(zip(ROLES, (2, 0, 1, 4, 3), strict=True))
    assert detect(bench_signals(), expected=wrong).channels == USUAL


@pytest.mark.parametrize("rate_hz", [5, 8])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_long_front_pulse_takes_its_polarity_from_the_side_pulse(rate_hz, inverted):
    front = pulses(0.05, 1 / rate_hz, 0.1, 3)
    found = detect(bench_signals(rate_hz=rate_hz) | {"front_pulse": front.inverted() if inverted else front})
    assert (found.channels, found.inverted) == (USUAL, ("front_pulse",) * inverted)


def test_square_pulses_keep_their_rising_edge_and_say_so():
    square = pulses(0.05, 0.2, 0.1, 3)
    found = detect(bench_signals() | {"front_pulse": square, "side_pulse": square})
    assert found.inverted == ()
    assert "polarity cannot be told" in found.notes[0]


def test_a_debug_pin_at_the_epoch_rate_is_not_the_timepulse():
    found = detect({"debug": pulses(0.101, 0.2, 0.001, 3)} | bench_signals())
    assert (found.channels["front_pulse"], found.channels["side_pulse"]) == (4, 5)


def test_pulses_that_do_not_agree_are_noted_and_three_such_are_not_guessed_at():
    signals = bench_signals() | {"side_pulse": pulses(0.12, 1, 0.1, 3)}
    assert "do not begin together" in detect(signals).notes[0]
    assert detect(signals, pulses(0.101, 0.2, 0.001, 3)).missing == ("front_pulse", "side_pulse")


def test_two_probes_on_one_rover_are_not_two_rovers():
    signals = bench_signals()
    found = detect(signals | {"side_uart": signals["front_uart"]})
    assert found.missing == ("side_uart",)
    assert "two probes are on one line" in found.notes[0]


def test_a_receiver_with_factory_settings_is_named_as_such():
    chatter = nmea_sentence("GNGGA,,,,,,0,00,99.99,,,,,,") + nmea_sentence("GNRMC,,V,,,,,,,,,,N,V")
    found = detect(bench_signals() | {"front_uart": uart([(0.1, chatter), (1.1, chatter)], 38400)})
    assert found.missing == ("front_uart",)
    assert "not configured) at 38400 baud" in found.signals[0]


def test_ringing_spikes_and_a_noisy_start_do_not_mislead():
    signals = bench_signals()
    for role in ("front_pulse", "side_pulse"):
        signals[role] = signals[role].with_spikes(signals[role].edges + 4e-9, 2e-9)
    spikes = np.random.default_rng(1).uniform(0, 3, 200)
    signals = {role: signal.with_spikes(spikes, 2e-7) for role, signal in signals.items()}
    signals["output"] = signals["output"].with_spikes(np.random.default_rng(2).uniform(0, 0.09, 9000), 3e-6)
    found = detect(signals)
    assert (found.channels, found.inverted) == (USUAL, ())


def test_one_second_is_enough():
    assert detect_lines(capture_of(bench_signals(1.2).values(), 1.2)).channels == USUAL


def test_coarse_sampling_is_named():
    found = detect({role: signal.sampled(4e5) for role, signal in bench_signals().items()})
    with pytest.raises(InputError, match=r"sampled too coarsely at 0\.4 MS/s"):
        found.require_all()
