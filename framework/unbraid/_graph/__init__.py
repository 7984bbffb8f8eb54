"""From a preset's name to a checked graph. Nothing here reads audio."""
