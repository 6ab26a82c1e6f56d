"""How a peripheral and a DMA stream find each other, and all that each knows of the other."""

from typing import NamedTuple, Protocol


class DmaStream(Protocol):
    name: str
    enabled_at_pc: int

    def bytes_to_next_flag(self) -> int: ...
    def advance(self, count: int) -> None: ...
    def store(self, data: bytes) -> bytes: ...
    def unsent(self) -> bytes: ...


class DmaClient(Protocol):
    stream: DmaStream | None

    def catch_up(self) -> None:
        """Makes the transfers that are due by now."""

    def serve(self) -> None:
        """Its stream has started, stopped or changed."""

    def abandon(self) -> None:
        """Its stream is about to be stopped part-way."""


class Sender(Protocol):
    def check_buffer(self) -> None: ...


class Request(NamedTuple):
    name: str
    # Each controller, stream and channel that can serve it.
    routes: tuple[tuple[int, int, int], ...]
    client: DmaClient


class DmaRequests:
    def __init__(self) -> None:
        # By the address of the data register.
        self.to_peripheral: dict[int, Request] = {}
        self.from_peripheral: dict[int, Request] = {}
        # Those that have taken a buffer whole, ahead of time, which must now stay as it is.
        self.sending: set[Sender] = set()
