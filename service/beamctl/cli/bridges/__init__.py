"""What `beamctl mavlink` and `beamctl mmwave` read, and the code that they share."""
