"""The SQLite journal: schema, migrations and queries."""
