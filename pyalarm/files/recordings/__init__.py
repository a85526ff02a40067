"""Recorded values, from files and from the archive HDB++."""
