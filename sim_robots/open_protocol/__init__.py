"""Emulated devices behind adapters of the open protocol."""
