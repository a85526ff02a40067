"""A whole site under overlapping faults, and a judge of what its receivers got."""
