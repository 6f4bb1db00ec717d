"""How spacecraft, arms and flexible parts move. The only user of MuJoCo."""
