"""Several masks from one problem."""
