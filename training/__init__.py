"""The scripts that train the shipped weights. README.md says which script makes which file."""
