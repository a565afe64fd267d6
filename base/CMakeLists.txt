add_library(capr-base STATIC arena.c buffer.c glob.c mem.c number.c)
