"""From the sensors' raw readings to the load on each mock-up."""
