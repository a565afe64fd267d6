"""Tests of the settings, and of the commands about connections and the server."""
