"""The log, snapshots and recovery, through crashes and a failing disk."""
