"""Feeds recordings back through the controller, and compares the designs."""
