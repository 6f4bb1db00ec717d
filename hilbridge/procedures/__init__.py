"""Work that is built from runs: calibration, commissioning, replay, campaigns, the host's check."""
