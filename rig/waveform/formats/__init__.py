"""Capture files, read and written. `by_content` tells them apart."""
