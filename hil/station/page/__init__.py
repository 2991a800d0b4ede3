"""The files of the operator's page."""
