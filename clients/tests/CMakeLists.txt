capr_unit_test(clients-hiredis SOURCES test_hiredis.c server_process.c
               LIBRARIES PkgConfig::hiredis PkgConfig::libevent Threads::Threads)
target_compile_definitions(clients-hiredis PRIVATE CAPR_KVD_PATH="$<TARGET_FILE:capr-kvd>")
add_dependencies(clients-hiredis capr-kvd)

capr_unit_test(clients-steps SOURCES test_steps.c server_process.c LIBRARIES capr-client-static)
target_compile_definitions(clients-steps PRIVATE CAPR_KVD_PATH="$<TARGET_FILE:capr-kvd>")
add_dependencies(clients-steps capr-kvd)
