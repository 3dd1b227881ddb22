"""Figures from a run's traces, and the verdict of its pass criteria."""
