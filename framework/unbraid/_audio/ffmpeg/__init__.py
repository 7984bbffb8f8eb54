"""Video, M4A and the other formats that libsndfile lacks, through the ffmpeg that is on PATH.

`probe` lists a file's streams, and `decoder` reads one of them along its `timeline`. `encoder`
chooses how to write a file: it makes a `trial` of each command that `remuxing` builds. `tags`
carries the metadata, `ac3` a Dolby track's settings, and `descriptions` those of an MP4's tracks.
`playback` names such settings for a warning, and `programs` starts the processes.
"""
