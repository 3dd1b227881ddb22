"""The released path of `beamctl.model.array.Array`."""

from beamctl.model.array import Array

__all__ = ["Array"]
