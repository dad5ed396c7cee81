"""The cuts engine: cutting planes on HiGHS, Newton steps, and a search for first order."""

from typing import Literal

# They are here so that declaring the settings imports no solver.
Engine = Literal["cuts", "pyomo"]
DEFAULT_TIME_LIMIT = 60.0  # seconds
CUT_SHORT = "time_limit cut the search short, so another run may give another answer"
