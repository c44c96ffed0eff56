cmake_minimum_required(VERSION 3.16)
project(consumer C)

# A project and its subprojects may each ask.
find_package(qmbc CONFIG REQUIRED)
find_package(qmbc ${WANTED} EXACT CONFIG REQUIRED)

add_executable(with_shared main.c)
target_link_libraries(with_shared PRIVATE qmbc::qmbc)
add_executable(with_static main.c)
target_link_libraries(with_static PRIVATE qmbc::static)
