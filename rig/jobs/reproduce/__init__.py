"""`rig reproduce`: a saved capture, played into the firmware on the virtual board."""
