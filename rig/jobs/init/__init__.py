"""`rig init`: writes a bench file from what is plugged in."""
