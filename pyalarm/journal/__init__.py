"""Stored alarm state, history and the outbox."""
