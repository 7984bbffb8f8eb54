"""Running one preset over many files in worker processes, so that a stopped run can resume.

`coordinator.batch` checks the request, with `checks`. Then `run` takes each recording through the
modules in this order:

1. `inputs` lists the files, with `patterns`, `mirroring` and `manifest`. `contents` tells whether
   one that is not named as audio holds some.
2. `jobs` combines the batch's options, a manifest row's and the marks from `labels` into a checked
   job, and `recipe` writes out everything that the job's stems depend on.
3. `naming` finds the file's `record` in the `database`, and its place in the output folder.
   `tracker` compares the recording and the recipe with that record, to see if there is work to do.
4. `pool`, or `cluster` on Dask, sends the file to a `worker`, which writes the stems in `staging`.
5. `tracker` moves the stems into the output folder, and updates the record.

At the end, even after an interruption, `summary` writes the records as CSV and HTML. Only the
coordinator's process writes the database and the final files.
"""
