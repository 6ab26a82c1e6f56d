"""The one record of a run: what it holds, how a test adds to it, and its file."""
