"""This computer: its clock, paths, scratch folders, locks, signals, terminal and text files."""
