"""Run by Alembic, inside the transaction of the connection that it is given."""

from alembic import context

from hil.results.store.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
