"""Outlets through which other programs reach the virtual devices in real time."""
