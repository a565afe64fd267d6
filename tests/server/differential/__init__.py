"""Sends the same random commands to capr-kvd and to redis-server, and compares the replies.

To cover a new family of commands, add a module like `strings` to this folder. It defines

    GENERATORS     pairs of a weight and a function from a Draw to a few commands

and any of these, where a command's name is in capitals and may be "NAME SUBCOMMAND":

    FIXED_PART     {name: reply -> what is left once what Redis leaves open is taken out}
    IN_REDIS_7_2   {name: the oracle's reply -> the reply of Redis 7.2}
    AGREE          {name: (command, ours, theirs) -> bool}, for all replies but equal ones
    DUMP           {what TYPE says: key -> the commands that show its whole value}
    SETTINGS       {name: value}, given to both servers, to reach large encodings with small values
"""
