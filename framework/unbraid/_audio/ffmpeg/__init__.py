"""Video, M4A and the other formats that libsndfile lacks, through the ffmpeg that is on PATH.

`probe` lists a file's streams, and `decoder` reads one of them along its `timeline`. `encoder`
chooses how to write a file: it makes a `trial` of each command that `remuxing` builds. `tags`
carries the metadata, and `programs` starts the processes.
"""
