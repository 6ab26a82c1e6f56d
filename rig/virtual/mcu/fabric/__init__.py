"""What the core and the peripherals share. They know each other only through this."""
