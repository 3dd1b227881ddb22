"""The simulated world. Phases come from path lengths: nothing here uses the optimiser."""
