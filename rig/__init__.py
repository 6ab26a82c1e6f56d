"""Hardware-in-the-loop rig for a three-antenna GNSS attitude system."""

from rig.host import moved_modules

moved_modules.install()
