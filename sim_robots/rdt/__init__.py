"""An emulated ATI Net F/T box."""
