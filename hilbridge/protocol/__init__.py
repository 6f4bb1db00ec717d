"""A session's test protocol: checks, findings, and the sheets that show them."""
