import os

from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Property tests are seeded, and nothing depends on how fast this machine is.
settings.register_profile("hilbridge", derandomize=True, deadline=None, database=None)
settings.load_profile("hilbridge")
