"""Saying what is wrong with a recording, and building the chain that mends it."""
