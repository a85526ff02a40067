"""From an event to its receivers: routing, wording, queueing and channels."""
