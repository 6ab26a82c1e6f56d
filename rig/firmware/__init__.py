"""Builds an image, and reads its symbols, its health block and its crashes."""
