"""The compiled kernels. They allocate nothing, check no bounds, and release the GIL.

The modules here serve every objective, and each objective has a folder of its own.
"""
