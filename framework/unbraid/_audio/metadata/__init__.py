"""Carrying tags, pictures, markers and chunks from an input to its outputs.

`model.Metadata` holds them twice: as the input stored them, to be copied to a format that stores
them the same way, and in a form that any format can be given. `reading` fills it in. There is a
module for each way of storing them: `id3`, `vorbis`, `mp4`, and `chunks` with `riff`, `aiff` and
`caf`. What an output turns out to lack is found by reading it back.

mutagen takes time to import, so the modules that use it are imported when a file needs them.
"""
