"""Turning the user's examples, keywords and model files into a model of each source.

`examples` and `keywords` find the audio, `sources.Sources` decides what to learn and when, and
`learner.Learner` makes every model.
"""
