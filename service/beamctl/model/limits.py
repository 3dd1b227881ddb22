"""Limits on a design request."""

MAX_ELEMENTS = 1024
MAX_TARGETS = 32
MAX_QUIET_SECTORS = 32
MAX_APERTURE_WAVELENGTHS = 512.0
MAX_CODE_LENGTH = 4096
MAX_PHASE_BITS = 16
MAX_WEIGHT = 1e6
LEAST_WEIGHT = 1e-300  # a smaller one is raised to this, so that its reciprocal is finite
