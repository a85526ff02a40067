"""From a formula's text to Python source, and the names in it."""
