"""Rehearses a plan on the twin of its lab, and moves nothing."""
