"""Targets from a TI mmWave sensor.

`sources` reads the bytes, `stream` cuts them into frames, `frames` decodes each, and `targets`
turns its points and tracks into the targets of a `doa`.
"""
