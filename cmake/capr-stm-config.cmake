# Defines capr::stm, the shared library, and capr::stm-static.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/capr-stm-targets.cmake")
