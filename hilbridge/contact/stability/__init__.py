"""Whether a contact loop with a delay is stable, before it runs."""
