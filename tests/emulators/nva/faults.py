"""Sensors that each break one statement of the datasheet. They are meant for the plain reading."""

from . import faults_bus, faults_objects
from .fault_registry import FAULTS

__all__ = ["FAULTS", "faults_bus", "faults_objects"]
