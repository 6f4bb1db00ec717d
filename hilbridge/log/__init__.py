"""A session's log: writing it, reading it, and recovering one that was cut short."""
