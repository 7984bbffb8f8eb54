"""Scripts that measure unbraid's quality and speed. Each runs as `python -m benchmarks.NAME`."""
