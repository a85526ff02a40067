"""The Tango device classes."""
