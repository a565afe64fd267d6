"""Who can connect, and what they may do."""
