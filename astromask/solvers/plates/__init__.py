"""All that the solvers know of a cut mask, which is called a plate here.

Slits may start anywhere, and two conflict if their spectra come too close along y. So the choice at
one pointing is weighted interval scheduling, in `scheduling`. The bound on a node is the same
scheduling, of every slit that may be on the plate (`on_plate`), with each interval shortened by as
much as the node can move it relative to the others (`motion`, `spans`, `timetable`).
"""
