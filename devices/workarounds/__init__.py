"""One file for each fault or gap in cppTango and PyTango 10.3."""
