"""The objective `pattern`: the Python side of its kernels."""
