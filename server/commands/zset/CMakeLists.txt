target_sources(capr-commands PRIVATE
  access.c add.c algebra.c bounds.c members.c pop.c range.c register.c)
