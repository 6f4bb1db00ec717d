"""Contact between the mock-ups, rendered as it would be in orbit."""
