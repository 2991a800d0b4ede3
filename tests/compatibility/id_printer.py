"""A pytest plugin that prints the id and the plain id of each collected case."""


def pytest_report_collectionfinish(items):
    from hil.fixtures.items import plain_id

    return [f"{item.nodeid}\t{plain_id(item)}" for item in items]
