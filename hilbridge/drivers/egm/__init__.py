"""ABB Externally Guided Motion, from the bridge's side."""
