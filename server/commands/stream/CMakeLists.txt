target_sources(capr-commands PRIVATE
  access.c claims.c counters.c groups.c info.c pending.c ranges.c reads.c
  register.c terms.c writes.c)
