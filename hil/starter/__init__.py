"""The project that `hil init` copies. This file is not part of it."""
