"""Plant set -> Controller. The only user of cvxpy."""
