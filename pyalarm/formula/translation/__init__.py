"""From a parsed formula to code that can reach nothing but its scope."""
