"""An emulated Universal Robots controller."""
