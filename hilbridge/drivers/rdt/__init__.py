"""ATI's Raw Data Transfer, from the bridge's side."""
