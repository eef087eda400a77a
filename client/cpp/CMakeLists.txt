cmake_minimum_required(VERSION 3.21)
project(dynopt_client VERSION 0.1.0 LANGUAGES C CXX)

option(DYNOPT_EXAMPLES "Build the example" ${PROJECT_IS_TOP_LEVEL})

# Debian's protobuf has no config file, and CMake's own module misses what a newer one links to.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf REQUIRED)
endif()
find_package(gRPC CONFIG REQUIRED)
find_package(Threads REQUIRED)

# The stubs must match the installed protobuf, so every build writes its own.
set(proto_root ${CMAKE_CURRENT_SOURCE_DIR}/../../proto)
set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
set(stem ${generated}/dynopt/v1/dynopt)
set(stubs ${stem}.pb.h ${stem}.pb.cc ${stem}.grpc.pb.h ${stem}.grpc.pb.cc)
file(MAKE_DIRECTORY ${generated})
add_custom_command(
  OUTPUT ${stubs}
  COMMAND protobuf::protoc -I ${proto_root} --cpp_out=${generated} --grpc_out=${generated}
          --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> dynopt/v1/dynopt.proto
  DEPENDS ${proto_root}/dynopt/v1/dynopt.proto
  VERBATIM)

add_library(dynopt_client
  src/client.cpp src/connection.cpp src/exchange.cpp src/leases.cpp src/queries.cpp
  src/session.cpp src/steering.cpp ${stubs})
add_library(dynopt::client ALIAS dynopt_client)
target_compile_features(dynopt_client PUBLIC cxx_std_17)
target_include_directories(dynopt_client PUBLIC include)
target_include_directories(dynopt_client SYSTEM PUBLIC ${generated})
target_link_libraries(dynopt_client PUBLIC protobuf::libprotobuf PRIVATE gRPC::grpc++ Threads::Threads)
# Simulators often load their extensions as shared libraries.
set_target_properties(dynopt_client PROPERTIES POSITION_INDEPENDENT_CODE ON)

if(DYNOPT_EXAMPLES)
  add_executable(antenna examples/antenna.cpp)
  target_link_libraries(antenna PRIVATE dynopt::client)
endif()
