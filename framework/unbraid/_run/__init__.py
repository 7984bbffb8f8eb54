"""Processing one recording, from the request to its stems. Start at `run.run_job`."""
