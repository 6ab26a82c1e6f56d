"""Damage on a line that the firmware cannot have caused: see docs/damaged-lines.md."""
