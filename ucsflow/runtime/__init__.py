"""Running a graph, in this process or on workers."""
