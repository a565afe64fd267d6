add_library(capr-migration STATIC migration.c order.c target.c transfer.c)
target_link_libraries(capr-migration PUBLIC capr-net PRIVATE capr-commands capr-host capr-rdb)
