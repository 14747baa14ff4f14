"""All that the solvers know of a slit unit, whose slits take whole bands.

`problem` and `patterns` say which bands a source needs, and `packing` chooses among sources by a
dynamic programme. `selector` uses that at one pointing, and `bounds` for a node of the search,
which `refine` branches on. `methods` lists the ways to choose a pointing.
"""
