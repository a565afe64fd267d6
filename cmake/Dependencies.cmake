# Outside libraries, all from the distribution's packages.

set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

pkg_check_modules(libevent REQUIRED IMPORTED_TARGET libevent_core)
pkg_check_modules(libevent_extra REQUIRED IMPORTED_TARGET libevent_extra)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(openssl REQUIRED IMPORTED_TARGET openssl)
pkg_check_modules(lua REQUIRED IMPORTED_TARGET lua5.1)

# It is compiled in from its header, and never linked.
pkg_check_modules(xxhash REQUIRED libxxhash)
include_directories(${xxhash_INCLUDE_DIRS})

# A sanitizer brings its own malloc.
if(NOT CAPR_SANITIZE)
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
endif()

if(CAPR_TESTS)
  pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)
  pkg_check_modules(hiredis REQUIRED IMPORTED_TARGET hiredis)
endif()
