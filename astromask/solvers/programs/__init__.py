"""Mixed-integer programmes as plain data, and running CBC or HiGHS on them."""
