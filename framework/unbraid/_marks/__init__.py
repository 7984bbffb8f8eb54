"""Marks: the boxes and strokes with which a user points at sound on a spectrogram.

`shapes` defines them, in seconds and Hz. A mark in a file is called a label. `files` loads and
saves labels, in the formats `native` (unbraid's own JSON), `audacity`, `raven` and `subtitles`.
Their readers share `rows`, which splits lines into cells, and `labels`, which makes the boxes.
`recordings` tells which of the files that a Raven table names is the one being separated.
"""
