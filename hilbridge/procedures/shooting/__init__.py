"""Stop-and-shoot: data sets of still frames, and the guided calibration of a camera."""
