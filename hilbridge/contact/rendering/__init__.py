"""From the load in the lab to the wrench that the spacecraft get."""
