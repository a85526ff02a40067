"""Everything that is read from Tango: attributes, change events and names."""
