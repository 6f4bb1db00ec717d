"""Speed, measured as ratios within one run. `make bench` runs all but the soak."""
