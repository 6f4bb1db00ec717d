"""Runs a logged session again, unchanged or with a changed plan."""
