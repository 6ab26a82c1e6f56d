"""Finds which rover reaches which of the board's pins, and tells a wrong wire from wrong firmware.

The firmware's counters show that something is amiss. The pins' own levels, read over SWD while one rover at
a time speaks, show whether it is the wiring: no code of the firmware's has a part in those.
"""

from dataclasses import dataclass

from rig.host.clock import Deadline
from rig.host.progress import say
from rig.jobs.doctor.board_checks import FIRMWARE_REMEDY
from rig.jobs.doctor.patient import ROVERS, Patient
from rig.jobs.doctor.speakers import Speaker

# Whose data each input gets: by the rover that the input is meant for.
Feeds = dict[str, set[str]]

STRAIGHT: Feeds = {"front": {"front"}, "side": {"side"}}
CROSSED: Feeds = {"front": {"side"}, "side": {"front"}}


@dataclass(frozen=True)
class Pin:
    name: str
    header: str
    # Its port's input data register, its bit in that, and the port's bit in RCC_AHB1ENR.
    idr_address: int
    bit: int
    clock_bit: int


PINS = {
    "front": Pin("PG9", "D0, CN10 pin 16", 0x4002_1810, 9, 6),
    "side": Pin("PD6", "D52, CN9 pin 4", 0x4002_0C10, 6, 3),
}
_RCC_AHB1ENR = 0x4002_3830
_WATCH_S = 5.0
_SAMPLE_PAUSE_S = 0.0002
# So many samples of each level make a pin a busy one.
_SURE_SAMPLES = 4
# GGA, which only the front rover sends, adds from 32 bytes with no fix to some 95 to an epoch's 184.
_FRONT_TO_SIDE_BYTES = (1.1, 1.7)
_LINE_ERRORS = ("bad_frames", "line_errors")


def find_feeds(patient: Patient, counted: dict[str, int], *, same_rate: bool) -> Feeds | None:
    """None if it cannot be told. Only rovers that run at one rate can be compared by their counts."""
    findings = patient.findings
    front_bytes, side_bytes = (counted[f"{rover}_bytes"] for rover in ROVERS)
    least, most = _FRONT_TO_SIDE_BYTES
    as_expected = least * side_bytes < front_bytes < most * side_bytes
    counts = f"The firmware counts {front_bytes} bytes on its front input and {side_bytes} on its side input"
    if as_expected and same_rate:
        feeds = STRAIGHT
    elif patient.read_only and not patient.played:
        findings.skip("board inputs", f"{counts}. Tracing the wires needs settings that --read-only forbids.")
        return None
    elif not all(_word(patient, _RCC_AHB1ENR) >> pin.clock_bit & 1 for pin in PINS.values()):
        findings.fault("firmware", "It has not clocked the ports of its input pins.", FIRMWARE_REMEDY)
        return None
    else:
        feeds = _trace(patient)
        if feeds == STRAIGHT and (same_rate or not front_bytes or not side_bytes):
            cause = f"{counts}, though each {patient.source} reaches its own pin: the wiring is right."
            findings.fault("firmware", cause, FIRMWARE_REMEDY)
    for rover, pin in PINS.items():
        errors = sum(counted[f"{rover}_{name}"] for name in _LINE_ERRORS)
        if feeds == STRAIGHT and (errors or (counted[f"{rover}_bytes"] and not counted[f"{rover}_frames"])):
            findings.fault(
                "board inputs",
                f"The {rover} {patient.source}'s data reaches {pin.name} damaged: the firmware counts "
                f"{counted[f'{rover}_frames']} good frames and {errors} errors.",
                "Join the grounds, shorten the wire, or lower system.rover_baud. "
                "If the analyser sees that line clean at the pin, suspect the firmware.",
            )
    return feeds


def _word(patient: Patient, address: int) -> int:
    return int.from_bytes(patient.read_memory(address, 4), "little")


def _trace(patient: Patient) -> Feeds:
    say(f"Tracing the {patient.source}s' wires to the board")
    with patient.hushed_sources() as speakers:
        busy = {rover: _busy_inputs(patient, speakers[rover]) for rover in ROVERS}
    return {inlet: {rover for rover in ROVERS if inlet in busy[rover]} for inlet in PINS}


def _busy_inputs(patient: Patient, speaker: Speaker) -> set[str]:
    samples = {inlet: [0, 0] for inlet in PINS}
    with speaker.speaking():
        deadline = Deadline(patient.clock, _WATCH_S)
        # Twice the samples needed, so that a second pin on the same wire has had its chance.
        while not deadline.expired and max(map(min, samples.values())) < 2 * _SURE_SAMPLES:
            speaker.keep_speaking()
            for inlet, pin in PINS.items():
                samples[inlet][_word(patient, pin.idr_address) >> pin.bit & 1] += 1
            patient.clock.sleep(_SAMPLE_PAUSE_S)
    return {inlet for inlet, levels in samples.items() if min(levels) >= _SURE_SAMPLES}
