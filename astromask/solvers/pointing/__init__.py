"""One pointing: its best targets, its alignment stars and its clearance."""
