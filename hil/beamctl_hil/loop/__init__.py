"""The closed loop: a transmitter lights the world, and a tracker tells it what came back."""
