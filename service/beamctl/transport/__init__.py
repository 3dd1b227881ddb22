"""Binding sockets, and the keys that guard them."""
