"""The parts of the three drivers, and the small drivers of the player and the power switch."""
