"""From a solver's pointing and placements to the `Mask` that the user holds."""
