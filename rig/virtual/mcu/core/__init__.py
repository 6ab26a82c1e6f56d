"""The Cortex-M7, with the units that Arm defines."""
