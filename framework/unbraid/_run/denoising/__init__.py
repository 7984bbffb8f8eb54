"""The options of a denoising run, and the measurement of its noise reduction."""
