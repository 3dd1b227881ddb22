"""Binding and dialling sockets, and the keys that guard them."""
