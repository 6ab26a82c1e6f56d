"""The parts of the analyser driver. `rig.logic_capture` is its public face."""
