# What `cmake --install` installs of the server, and the Debian package that `cpack` makes.

include(GNUInstallDirs)

install(TARGETS capr-kvd capr-load COMPONENT capr-kvd)
install(FILES capr-kvd.conf DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples COMPONENT capr-kvd)

# A man page takes its options from the program's --help, which a cross build cannot run.
if(NOT CMAKE_CROSSCOMPILING)
  foreach(program capr-kvd capr-load)
    set(page ${CMAKE_CURRENT_BINARY_DIR}/${program}.1.gz)
    add_custom_command(
      OUTPUT ${page}
      COMMAND man/make-page $<TARGET_FILE:${program}> man/${program}.1.in ${PROJECT_VERSION} ${page}
      DEPENDS ${program} man/make-page man/${program}.1.in
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} VERBATIM)
    list(APPEND pages ${page})
  endforeach()
  add_custom_target(capr-man-pages ALL DEPENDS ${pages})
  install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT capr-kvd)
endif()

# These have fixed places and need the package's user, so only the package installs them.
set(only_packaged COMPONENT debian EXCLUDE_FROM_ALL)
install(FILES capr-kvd.conf DESTINATION /etc/capr-kvd ${only_packaged})
install(FILES capr-kvd.logrotate DESTINATION /etc/logrotate.d RENAME capr-kvd ${only_packaged})
install(FILES capr-kvd.service DESTINATION /lib/systemd/system ${only_packaged})

set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS ${PROJECT_BINARY_DIR} capr-kvd capr-kvd /
                                 ${PROJECT_BINARY_DIR} capr-kvd debian /)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
                                                GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_PACKAGE_CONTACT "The capr-kvd project" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "transactional key-value server that speaks Redis's protocol")
set(CPACK_PACKAGE_DESCRIPTION
    "Long transactions and scripts run in parallel, short commands do not wait
for them, and a conflict undoes only the work that it spoiled. Redis's
clients and configuration files work with it.")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "init-system-helpers, passwd")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS logrotate)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS redis-tools)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(file conffiles postinst prerm postrm)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/${file})
endforeach()
include(CPack)
