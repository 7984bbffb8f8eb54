"""Carrying tags, pictures, markers and chunks from an input to its outputs.

`model.Metadata` holds them twice: raw, to be copied to a format that stores them the same way, and
in a neutral form that converts to any format. `reading` fills it in. There is a module for each way
of storing them: `id3`, `vorbis`, `mp4`, and `chunks` with `riff`, `aiff` and `caf`. To find which
metadata an output has lost, it is read back.

mutagen takes time to import, so the modules that use it are imported when a file needs them.
"""
