"""The paper's method, its ADMM baseline and the covariance SDP, all on cvxpy."""
