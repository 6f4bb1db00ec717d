"""The fixed-step loop: its clock, its cycle, its states, and the programs that it runs."""
