"""`rig serve`: the virtual bench in real time, for other programs."""
