"""Ranges, memory and node, from the datasheet's table of settings."""

from hil.kit.cases import generate_cases

from .datasheet import TABLE

generate_cases("vbr", TABLE, globals())
