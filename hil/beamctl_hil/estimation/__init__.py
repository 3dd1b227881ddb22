"""Directions from receive snapshots: Capon's spectrum, the GLRT, and the Cramér-Rao bound."""

from beamctl_hil.estimation.detector import Detector, Estimate, Peak

__all__ = ["Detector", "Estimate", "Peak"]
