# A project of a user's, which takes the client in as the docs say.
cmake_minimum_required(VERSION 3.21)
project(puppet CXX)
add_compile_options(-Wall -Wextra -Werror)

set(DYNOPT_EXAMPLES ON CACHE BOOL "")
add_subdirectory(../../../client/cpp dynopt)
add_executable(puppet puppet.cpp)
target_link_libraries(puppet PRIVATE dynopt::client)
