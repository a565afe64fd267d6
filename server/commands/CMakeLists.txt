add_library(capr-commands STATIC
  argument.c blocking.c effects.c events.c key_finder.c
  deadline.c families.c multi_pop.c reply.c sample.c scan_options.c table.c
  counters.c databases.c expiry.c keys.c lcs.c object.c probes.c scan.c strings.c substrings.c)
target_link_libraries(capr-commands PUBLIC capr-values capr-engine capr-protocol)

foreach(type list hash set zset geo sort stream bitmap hyperloglog)
  add_subdirectory(${type})
endforeach()
