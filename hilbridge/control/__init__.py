"""Flies the spacecraft and their arms: controllers, manoeuvres and playback."""
