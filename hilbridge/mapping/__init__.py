"""From the spacecraft's relative pose to the robots' setpoints, and the moves between plans."""
