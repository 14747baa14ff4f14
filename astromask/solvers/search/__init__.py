"""The branch and bound over pointings, for any kind of mask. Begin with `driver`."""
