"""What really happens in the emulated lab, whichever protocol reports it."""
