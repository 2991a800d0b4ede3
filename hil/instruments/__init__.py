"""What instruments can do, how well, and the back ends that do it."""

import os

# Checked here because the pytest plugin imports this package before pytest takes standard input.
STARTED_AT_TERMINAL = os.isatty(0)
