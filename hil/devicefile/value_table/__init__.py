"""Reads a device file's `values` from a register map in CSV or in a workbook."""

from hil.devicefile.value_table.reader import ValueTable, read_value_table

__all__ = ["ValueTable", "read_value_table"]
