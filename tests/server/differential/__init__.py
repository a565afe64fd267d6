"""Sends the same random commands to capr-kvd and to redis-server, and compares the replies.

To cover a new family of commands, write a module like `strings` and add it to `generator.FAMILIES`.
"""
