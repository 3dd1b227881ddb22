"""Arrays, the cost, and the solvers for covariance, mask and codes. No I/O."""
