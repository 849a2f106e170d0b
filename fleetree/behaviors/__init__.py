"""py_trees leaves and control nodes."""
