"""Running a graph on local worker processes and on daemons. Nothing here is public."""
