"""Kernels that see a factor only through its fields in a list of directions, the probes.

They need no grid and no lattice, so they serve any geometry and element pattern. The objective
`gain` is built on them, and both objectives hold their limits with them. Start reading at `probes`,
then `loss` and `polish`.
"""
