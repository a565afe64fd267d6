"""Scripts beside redis-server, and the guards of the sandbox."""
