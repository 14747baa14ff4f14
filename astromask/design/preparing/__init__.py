"""From a catalogue, an instrument and options to the `Problem` that the solvers take."""
