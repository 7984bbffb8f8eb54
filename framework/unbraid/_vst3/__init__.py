"""Exporting a chain of graphs as a VST3 plugin, which is a folder called a bundle.

The host, such as a DAW, loads the bundle's shared library. That is the bridge, written in C in
`bridge/`, which is the same for every chain. For each instance, the bridge starts a Python process,
the `worker`, and sends it the audio as `protocol` describes. The worker's `runner` runs the graphs,
and the audio goes back.

`bundle` writes a bundle, with the bridge from `compiler`, a `manifest` that lists the `parameters`
for it, and the `chain` in `contents`. `state` holds what is saved in the host's project. `systems`
and `handles` hold what differs between operating systems. `loading` loads a temporary bundle into
pedalboard, and `checking` finds what is wrong with an installed one.
"""
