"""Examines whether a host is fit for real time."""
