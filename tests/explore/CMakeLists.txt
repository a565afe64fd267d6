capr_unit_test(history_test SOURCES history_test.c history.c LIBRARIES capr-base)

# The explorer runs every thread as a coroutine on one, so ThreadSanitizer would have nothing to see.
if(CAPR_SANITIZE MATCHES "thread")
  return()
endif()

file(GLOB engine_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/stm/*.c)
add_executable(capr-explore
    actor.c exhaust.c fiber.c generate.c history.c journal.c main.c objects.c pages.c program.c
    sample.c scenarios.c scheduler.c script.c serial.c stepwise.c trial.c verdict.c
    ${engine_sources})
target_compile_definitions(capr-explore PRIVATE STM_EXPLORE STM_STRIPE_BITS=2
    mem_map_pages=heap_map_pages madvise=heap_madvise munmap=heap_munmap)
target_compile_options(capr-explore PRIVATE -UNDEBUG)
target_link_libraries(capr-explore PRIVATE capr-base)
set_target_properties(capr-explore PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# The quick slice. scripts/explore is the long run, and scripts/mutate shows that it can fail.
function(explorer_test name)
  add_test(NAME explore_${name} COMMAND capr-explore ${ARGN})
  set_tests_properties(explore_${name} PROPERTIES TIMEOUT 300)
endfunction()

explorer_test(scenarios quick)
if(CAPR_SANITIZE)
  explorer_test(random random 0 500)
else()
  explorer_test(random random 0 5000)
  explorer_test(pairs pairs 0 300)
  explorer_test(reduction compare 2)
endif()
