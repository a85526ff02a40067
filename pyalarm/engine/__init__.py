"""The life cycle: assessments in, events out. No I/O, no clock, no threads."""
