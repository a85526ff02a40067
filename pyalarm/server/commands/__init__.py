"""What clients can ask of a device."""
