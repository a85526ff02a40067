"""The kinds of condition, each of which yields an assessment."""
