"""The operator's console: a client of the devices, with no alarm state of its own."""
