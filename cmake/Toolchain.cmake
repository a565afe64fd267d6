# Build options and the compiler flags that every target shares.

option(CAPR_TESTS "Build the tests (needs cmocka and hiredis)" OFF)
option(CAPR_WERROR "Treat warnings as errors" OFF)
set(CAPR_SANITIZE "" CACHE STRING "Sanitizers to build with: 'address,undefined' or 'thread'")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(_GNU_SOURCE CAPR_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
                    -Wno-missing-field-initializers)
if(CAPR_WERROR)
  add_compile_options(-Werror)
endif()

if(CAPR_SANITIZE)
  # Sanitizer builds also keep their assertions. Their reports need only line numbers.
  add_compile_options(-fsanitize=${CAPR_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1 -g1 -UNDEBUG)
  add_link_options(-fsanitize=${CAPR_SANITIZE})
  # TSan keeps a vector clock for each lock, so one DBSIZE would take it tens of milliseconds. With an
  # eighth of the stripes it is quicker, and threads meet on them more often.
  if(CAPR_SANITIZE MATCHES "thread")
    add_compile_definitions(STM_STRIPE_BITS=11)
  endif()
elseif(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
  # GCC clears a struct of a hundred bytes with `rep stos`, which takes as long as a hash lookup.
  if(CMAKE_C_COMPILER_ID STREQUAL "GNU" AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
    add_compile_options(-mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign)
    # Without this a prefetch for writing fetches a shared line, and the write misses again.
    add_compile_options(-mprfchw)
    # It would load two fields at once just after one was stored, which waits for that store.
    add_compile_options(-fno-tree-slp-vectorize)
  endif()
  add_compile_options(-fno-plt) # a jump fewer in each call to memcpy() and its kind
  # A request crosses five libraries; link-time optimisation makes those calls free.
  if(NOT DEFINED CMAKE_INTERPROCEDURAL_OPTIMIZATION)
    include(CheckIPOSupported)
    check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
  endif()
endif()
