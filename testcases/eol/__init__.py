"""The end-of-line steps. The first line of each docstring is the title that an operator sees."""
