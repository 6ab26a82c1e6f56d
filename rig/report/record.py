"""What a user's test hands to `record.plot` and `record.table`. The manual promises this path."""

from rig.record import model
from rig.record.model import Plot, Series, Table

__all__ = ["Plot", "Series", "Table"]


def __getattr__(name: str) -> object:
    """The rest of the record was released here too."""
    return getattr(model, name)
