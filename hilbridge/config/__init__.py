"""Plans, scenarios and facilities: their models, and how they are loaded from TOML."""
