"""Telling from the audio which channels carry one scene, and which are separate microphones."""
