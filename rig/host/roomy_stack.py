"""Spares deep code a cost of CPython's own (its issue 142183).

Frames lie in blocks of 16 KB, and each call across a block's end maps the next, and unmaps it on return. With
a hot loop just there, as under pytest's many layers, that is over a tenth of the virtual bench's time.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# A block's size is a power of two, so a frame of just this many words leaves as many for the frames below it.
_FRAME_WORDS = 1 << 15


def with_roomy_stack(action: Callable[[], T]) -> T:
    return action()


with_roomy_stack.__code__ = with_roomy_stack.__code__.replace(co_stacksize=_FRAME_WORDS)
