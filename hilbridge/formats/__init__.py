"""Users' files to plain data: text, tables, trajectories and robot descriptions."""
