add_library(capr-commands STATIC
  argument.c deadline.c families.c reply.c table.c
  counters.c databases.c expiry.c keys.c lcs.c object.c probes.c scan.c strings.c substrings.c)
target_link_libraries(capr-commands PUBLIC capr-values capr-engine capr-protocol)
