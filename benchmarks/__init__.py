"""Measures this server beside PANIC, Achtung and a bare read loop. Run it with `make bench`."""
