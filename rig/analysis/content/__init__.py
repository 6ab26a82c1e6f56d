"""What the unit's sentences say, held to the rovers' bytes."""
