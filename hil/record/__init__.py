"""The run record, from which every report is made."""
