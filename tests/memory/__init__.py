"""maxmemory, the limits on transactions and clients, and MEMORY."""
