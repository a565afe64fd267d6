add_library(capr-values STATIC decimal.c subsequence.c value.c)
target_link_libraries(capr-values PUBLIC capr-engine capr-base)
