"""This computer: its clock, paths, scratch folders, signals, terminal and text files."""
