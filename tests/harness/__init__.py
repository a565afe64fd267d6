"""What the outside-in tests share: servers to start, a client to speak to them, ways to wait."""
