"""What keeps the alarm system itself from watching or telling, by cause."""
