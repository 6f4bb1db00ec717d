"""An emulated ABB controller."""
