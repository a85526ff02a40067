"""The server watches itself, and tells of what it finds."""
