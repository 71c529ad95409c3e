# Builds the messages and nothing else; message_build.py runs it in a scratch folder.
cmake_minimum_required(VERSION 3.20)
project(ebac_ros C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# In ROS from PyPI these targets name include folders that exist only where the wheels were built.
foreach(package std_msgs builtin_interfaces)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

file(GLOB definitions RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES std_msgs)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
