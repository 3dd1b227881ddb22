"""Trackers that turn peaks into the targets of a `doa` message."""
