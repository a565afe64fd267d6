# Lua is linked statically, so that no call into it goes through the PLT.
foreach(library lua5.1 lua5.1-cjson lua5.1-bitop)
  find_library(${library}_ARCHIVE lib${library}.a REQUIRED)
endforeach()

# A copy of Debian's cjson that calls json.c in place of malloc() and a few of Lua's functions.
set(renames ${CMAKE_CURRENT_SOURCE_DIR}/json_hooks.txt)
set(cjson ${CMAKE_CURRENT_BINARY_DIR}/libcjson-hooked.a)
add_custom_command(OUTPUT ${cjson}
  COMMAND ${CMAKE_OBJCOPY} --redefine-syms=${renames} ${lua5.1-cjson_ARCHIVE} ${cjson}
  DEPENDS ${renames} ${lua5.1-cjson_ARCHIVE})

# A copy of Lua that calls number_text.c and long_text.c in place of a few of libc's functions.
# It also jumps with longjmp(), the only spelling that TSan follows.
set(renames ${CMAKE_CURRENT_SOURCE_DIR}/lua_hooks.txt)
set(lua ${CMAKE_CURRENT_BINARY_DIR}/liblua-hooked.a)
add_custom_command(OUTPUT ${lua}
  COMMAND ${CMAKE_OBJCOPY} --redefine-syms=${renames} ${lua5.1_ARCHIVE} ${lua}
  DEPENDS ${renames} ${lua5.1_ARCHIVE})

add_library(capr-sandbox STATIC
  basics.c interning.c json.c library.c long_text.c msgpack.c number_text.c numbers.c pattern.c
  read_only.c sandbox.c scratch.c source.c strings.c structs.c tables.c ${cjson} ${lua})
target_include_directories(capr-sandbox SYSTEM PUBLIC ${lua_INCLUDE_DIRS})
# See interning.c and read_only.c.
target_link_options(capr-sandbox INTERFACE LINKER:--wrap=luaS_newlstr,--wrap=luaH_set)
target_link_options(capr-sandbox INTERFACE LINKER:--undefined=sandbox_strtod) # only Lua calls it
target_link_libraries(capr-sandbox PUBLIC ${cjson} ${lua5.1-bitop_ARCHIVE} ${lua} m PRIVATE capr-base)
