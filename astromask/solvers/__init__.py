"""Numbers only: no astropy, no files, no printing. Lengths are arcsec, angles radians."""
