"""Attitude from an autopilot: `live` for a connection, `logs` for a file."""
