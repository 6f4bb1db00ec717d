"""Universal Robots' Real-Time Data Exchange, from the bridge's side."""
