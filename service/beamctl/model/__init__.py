"""The antenna, the goal, the objectives and the results, in plain NumPy."""
