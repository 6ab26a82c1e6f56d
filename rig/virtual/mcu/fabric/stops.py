"""The ways in which an access or an instruction can go wrong."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    """Why the board stopped, and the instruction to blame."""

    cause: str
    pc: int


class Stop(Exception):
    """The firmware broke a rule of the chip, or used what is not modelled. Without `pc`, it just did."""

    def __init__(self, cause: str, pc: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.pc = pc


class BusFault(Exception):
    """Nothing answers at this address."""

    def __init__(self, address: int) -> None:
        super().__init__(f"bus fault at {address:#010x}")
        self.address = address
