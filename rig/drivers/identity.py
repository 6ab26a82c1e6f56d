"""What a device says of itself."""

from dataclasses import dataclass

# Every stand-in carries this in its serial number or version, so that a bench file cannot unlabel it.
SIMULATED_MARK = "SIMULATED"


@dataclass(frozen=True)
class Identity:
    role: str
    model: str
    serial: str = ""
    version: str = ""

    @property
    def simulated(self) -> bool:
        return any(SIMULATED_MARK in text.upper() for text in (self.model, self.serial, self.version))
