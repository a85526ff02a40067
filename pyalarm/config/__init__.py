"""Device properties in, alarm definitions and problems out."""
