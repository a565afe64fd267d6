add_library(
  capr-admin STATIC
  admin.c
  client.c
  command.c
  config.c
  conflicts.c
  connection.c
  counters.c
  describe.c
  info.c
  shutdown.c
  syntax.c)
target_link_libraries(capr-admin PUBLIC capr-net PRIVATE capr-commands capr-config capr-host)
