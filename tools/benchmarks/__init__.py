"""Speed and memory benchmarks. Each module has a `run` that returns its rows."""
