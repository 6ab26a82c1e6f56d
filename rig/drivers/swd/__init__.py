"""The parts of the flash driver. `rig.flash` is its public face."""
