"""From a preset's name to a checked graph, and from that to a plan. Nothing here reads audio.

`presets` finds and parses the file, `build` makes it a `Graph` with the components in the
`registry`, and `planning` fits that to the user's sources. A chain's steps each go the same way.
"""
