"""How each kind of file is laid out, so that no single length in a header has to be trusted.

`chunked` (WAV, RF64, W64, AIFF and CAF), `flac`, `ogg`, `mpeg` and `au` each find the `Contents`
of a file: its `parts`, each of which is a well-formed file that libsndfile can decode. `mp4` only
looks for what ffmpeg would miss. `survey` chooses among them, and `scanning` holds the searches
that they share. None of them decodes audio.
"""
