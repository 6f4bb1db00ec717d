"""Many runs of one plan in virtual time, over a grid of values or random ones."""
