"""Yaw from an autopilot, through pymavlink: `live` for a connection, `logs` for a file."""
