"""The parts of the ZED-F9P driver. `rig.receivers_config` is its public face."""
