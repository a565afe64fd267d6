"""The HTTP port and CONFLICTS: what an operator sees of a running server."""
