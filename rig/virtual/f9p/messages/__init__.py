"""What the receiver sends."""
