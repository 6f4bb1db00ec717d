"""What users make of a log: exports, plots and comparisons."""
