BEGIN TRANSACTION;
CREATE TABLE contents (path BLOB PRIMARY KEY, stamp TEXT NOT NULL, holds_audio INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE files (key TEXT PRIMARY KEY, entry TEXT NOT NULL, output TEXT NOT NULL DEFAULT '') WITHOUT ROWID;
INSERT INTO "files" VALUES('mix.wav','{"name": "mix.wav", "input": "/archive/mix.wav", "place": "mix.wav", "status": "done", "error": "", "recipe": "153b0707ff67befc", "stamp": "4044 1797738308785080787 1797738308785080787", "digest": "4bce84248c467958d50ebeb20a83d1dc4b208f2b1514c3370f6d8c459ae9f2dc", "files": {"mix.wav": [4044, "99626b3e1a7f24a7dd427588c546813b1fa6899709fc747d384d1cd64904ad36"]}, "coming": {}, "audio_seconds": 0.5, "seconds": 0.018506128999433713, "finished": "2026-12-20T03:45:10+00:00", "scores": {}, "notes": [], "versions": {"python": "3.11.7", "numpy": "2.4.6", "unbraid": "0.1.0"}, "warnings": [], "removed_percent": 17.8, "has_folder": false, "file_name": "mix.wav"}','mix.wav');
CREATE TABLE recipes (id TEXT PRIMARY KEY, recipe TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "recipes" VALUES('153b0707ff67befc','{"preset": {"format": 1, "description": "", "seed": 0, "sources": {}, "analyzers": {"stft": {"use": "stft", "window": "hann", "window_ms": 64.0, "overlap": 0.75}}, "models": {}, "separators": {"split": {"use": "hpss", "input": "input", "rest": "rest", "link_channels": true, "harmonic_ms": 250.0, "percussive_hz": 300.0, "sharpness": 2.0}}, "effects": {}, "mixes": {}, "outputs": {}, "evaluators": []}, "examples": {}, "models": {}, "marks": [], "unmatched": 0, "files": {}, "output": ["same", false], "stem": "harmonic", "track": 1, "bitrate": 96, "metadata": false}');
CREATE INDEX files_by_output ON files (output);
COMMIT;
PRAGMA user_version = 2;
