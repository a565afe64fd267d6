"""The server's behaviour, as its clients see it over sockets."""
