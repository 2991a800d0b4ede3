"""The cases of every unit that a device file describes. The file is their datasheet."""
