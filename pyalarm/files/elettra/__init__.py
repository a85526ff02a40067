"""Converts the rules of Elettra's AlarmHandler."""
