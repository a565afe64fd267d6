add_library(capr-base STATIC arena.c buffer.c mem.c number.c)
