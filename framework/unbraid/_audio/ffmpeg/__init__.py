"""Video, M4A and the other formats that libsndfile lacks, through the ffmpeg that is on PATH.

`probe` lists a file's streams, and `decoder` reads one of them. `remuxing` works out which codec
and which of the input's streams an output can hold, and `encoder` writes it. `programs` starts the
processes.
"""
