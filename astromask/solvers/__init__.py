"""The optimisation, in plain numbers: no astropy, files or printing.

Lengths are arcsec, and angles radians. The manual's page on the proof has the method, and a
glossary of the words used here.

A `problem.Problem` goes into `solve.solve`, which runs a method and returns an `incumbent.Result`:
the best pointing, its score and a bound. `solve.finish` chooses the targets and stars of that
pointing, and moves it to where they have most clearance. The caller builds its mask from those.

``bands`` is all that knows a slit unit's bands. It supplies a subclass of `problem.Problem`, a
`selector.Selector` and a `search.driver.Refiner`, and the rest serves any kind of mask.
"""
