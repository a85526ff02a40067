"""A private Tango site on loopback, for the demo, the tests and the benchmarks."""
