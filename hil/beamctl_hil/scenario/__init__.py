"""Scenario files: the scene, the hardware, the faults and what counts as a pass."""
