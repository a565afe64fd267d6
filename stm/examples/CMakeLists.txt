# A project of its own, which builds against an installed libcapr-stm.
cmake_minimum_required(VERSION 3.18)
project(bank LANGUAGES C)

find_package(capr-stm 0.1 REQUIRED)

add_executable(bank bank.c)
target_link_libraries(bank PRIVATE capr::stm)

add_executable(bank-static bank.c)
target_link_libraries(bank-static PRIVATE capr::stm-static)
