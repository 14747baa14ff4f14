"""The branch and bound over pointings, the local search, and their compiled kernels."""
