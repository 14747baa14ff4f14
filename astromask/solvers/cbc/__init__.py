"""Integer programmes for one pointing and for one angle, solved by CBC through python-mip."""
