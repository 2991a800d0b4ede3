"""A rig whose ports belong to a place of labgrid."""

import serial

serial.protocol_handler_packages.append(__name__)
