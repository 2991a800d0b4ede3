"""Holds this version to release 1: its programs keep working, and what it stored opens whole.

`release_1/` is what release 1 (commit 80e4e62) listed, wrote or ran. It never changes: if a test
here fails, mend the product. Only paths were made neutral, as /opt/line. That release's results
database and a finished result that waits are in `tests/unit/results/version_1`.
"""
