"""What compiled formulas call while they run."""
