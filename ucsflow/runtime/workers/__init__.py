"""Running a graph on local worker processes and on daemons. Nothing here is public."""

WORKER_MODULE = f"{__name__}._serve"
"""What a worker process runs."""
