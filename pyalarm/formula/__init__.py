"""The formula language: readings and a time in, an assessment out. No I/O."""
