"""The life of the process: its start, its right to run its devices, and its end."""
