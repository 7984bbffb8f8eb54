"""Parsing container formats to find all their audio, without trusting a header's lengths.

`chunked` (WAV, RF64, W64, AIFF and CAF), `flac`, `ogg`, `mpeg` and `au` each find the `Contents`
of a file: its `parts`, each of which is a well-formed file that libsndfile can decode. `mp4` only
looks for what ffmpeg would miss, and `mp4_editing` puts it back. `survey` chooses among them, and
`scanning` holds the searches that they share. None of them decodes audio.
"""
