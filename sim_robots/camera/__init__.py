"""Emulated cameras and lidars, which see the mock-ups from where the robots really are."""
