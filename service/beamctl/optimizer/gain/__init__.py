"""The objective `gain`, on the kernels of the same name."""
