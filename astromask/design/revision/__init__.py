"""Changing a mask by hand, and keeping all else as it is."""
