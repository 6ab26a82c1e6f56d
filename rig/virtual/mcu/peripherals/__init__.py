"""ST's peripherals. Each is given what it needs, and knows no other."""
