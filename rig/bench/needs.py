"""What a test may need of a bench, and why a bench may lack it."""

from pathlib import Path

from rig.errors import InputError
from rig.firmware.choice import is_elf, is_source


def why_lacking(need: str, *, played: bool, virtual: bool, firmware: Path | None) -> str:
    """Empty if the need is met. `firmware` is the one that the user named."""
    has_symbols = firmware is None or is_source(firmware) or is_elf(firmware)
    needs = {
        "receivers": (not played, "a played bench has no receivers, and its pulses carry USB jitter"),
        "player": (played or virtual, "this bench's rovers are real, so nothing can be played"),
        "live": (not played and not virtual, "it measures real receivers under a real sky"),
        "virtual": (virtual, "it needs the emulated board"),
        "source": (is_source(firmware), "it builds with other options, and the firmware came as a file"),
        "elf": (has_symbols, "a HEX or BIN file has no symbols"),
    }
    if need not in needs:
        raise InputError(f"No bench has {need!r}.", f"A test may need: {', '.join(needs)}.")
    met, reason = needs[need]
    return "" if met else reason
