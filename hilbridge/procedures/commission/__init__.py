"""From cable to first motion: the controllers' files, a check of them, and a first contact."""
