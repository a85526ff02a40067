"""One running alarm group: the engine, wired to inputs, journal and receivers."""
