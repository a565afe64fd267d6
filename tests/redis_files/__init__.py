"""Redis's formats: RDB files, DUMP payloads and append-only files."""
