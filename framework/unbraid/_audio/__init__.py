"""Reading and writing audio a block at a time. Blocks are float32, shaped (channels, samples).

Reading starts at `recording`, which wraps `arrays` or an `audio_file`. `containers` finds a file's
audio for `sndfile_decoder` or `flac_decoder`, and `detection` tells what kind of file it is.

Writing starts at `writer`. For each of the `file_types`, `encoder` chooses an `encoding`: that of
`chunked_encoder`, or of `sndfile_encoder` with its `bit_rates`.

Both use `ffmpeg` for other formats, `metadata` and `speakers`. `wav_pipe`, `pipes` and `devices`
carry live audio. `pcm` defines `Format`, and `blocks` regroups and resamples. `loudness`
normalises, with `loudness_meter` and `limiter`.
"""
