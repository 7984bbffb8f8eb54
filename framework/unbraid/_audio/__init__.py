"""Audio in and out, a block at a time. Blocks are float32, shaped (channels, samples)."""
