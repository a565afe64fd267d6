add_library(capr-protocol STATIC double_text.c parser.c words.c writer.c)
target_link_libraries(capr-protocol PUBLIC capr-base)
