"""From several tracks of one event to one mix. `episode` has the stages in order."""
