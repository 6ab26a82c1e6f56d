"""What the receiver stores, and the messages that read and change it."""
