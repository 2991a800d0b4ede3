"""A pytest plugin that runs cases in a seeded random order."""

import random


def pytest_collection_modifyitems(items):
    random.Random(7).shuffle(items)
