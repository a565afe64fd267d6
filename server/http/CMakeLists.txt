add_library(capr-http STATIC health.c host.c http.c routes.c)
target_link_libraries(capr-http PUBLIC capr-net PRIVATE capr-admin capr-config capr-host
                                                        PkgConfig::libevent_extra)
