"""Measures what the bridge has to know of a lab, and stores it."""
