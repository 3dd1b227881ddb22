"""The soak benchmark: a real service on loopback, under floods and bad input."""
