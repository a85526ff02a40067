"""An alarm server for Tango Controls."""
