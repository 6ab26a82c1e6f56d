"""How large a capture may be. An hour of the five lines holds about 50 million edges."""

from pathlib import Path

from rig.errors import InputError

MAX_SECONDS = 24 * 3600
MAX_CHANNELS = 256
MAX_EDGES_PER_CHANNEL = 500_000_000
MAX_TEXT_BYTES = 16_000_000_000
# Four hours at 4 MS/s, once inflated.
MAX_SAMPLE_BYTES = 60_000_000_000
MAX_GAPS = 10_000


def too_large(path: Path, found: str, limit: str) -> InputError:
    return InputError(
        f"{path} is too large: it holds {found}, and the limit is {limit}.",
        "Export a shorter stretch, or fewer channels.",
    )


def check_seconds(path: Path, seconds: float) -> None:
    if not seconds <= MAX_SECONDS:
        raise too_large(path, f"{seconds / 3600:,.4g} hours", f"{MAX_SECONDS // 3600} hours")


def check_outlook(path: Path, edges: int, share_read: float) -> None:
    """Refuses a file that is plainly heading far past the limit, before its edges fill the disk."""
    if edges > MAX_EDGES_PER_CHANNEL // 50 and edges > 2 * MAX_EDGES_PER_CHANNEL * share_read:
        found = f"about {edges / share_read:,.0f} edges on one channel, to judge by its beginning"
        raise too_large(path, found, f"{MAX_EDGES_PER_CHANNEL:,}")


def check_count(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise too_large(path, f"{count:,} {what}", f"{limit:,}")
