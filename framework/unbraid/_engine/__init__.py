"""Running a graph, a block at a time."""
