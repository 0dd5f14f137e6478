cmake_minimum_required(VERSION 3.18)
project(gpumst LANGUAGES NONE)

# NVRTC compiles these on the user's machine.
install(DIRECTORY cuda/ DESTINATION gpumst/backends/cuda/kernels)
# `gpumst serve --runner slurm` submits this, and has no checkout.
install(PROGRAMS ../slurm/run.sh DESTINATION gpumst/service/runners)

# pip compiles what it copies, but an editable install copies nothing. Where Python may not write bytecode, as under
# PYTHONDONTWRITEBYTECODE, every command would then spend longer on that than on a small graph.
if(SKBUILD_STATE STREQUAL "editable")
  execute_process(COMMAND "${Python_EXECUTABLE}" -m compileall -q "${PROJECT_SOURCE_DIR}/../gpumst")
endif()

include(CheckLanguage)
check_language(CXX)
find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT CMAKE_CXX_COMPILER OR NOT Python_Development.Module_FOUND)
  message(WARNING "No C++ compiler, or no Python headers: gpumst is installed without its native back end.")
  return()
endif()

enable_language(CXX)
find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)
nanobind_add_module(_native NOMINSIZE native/module.cpp native/thread_pool.cpp native/conversions.cpp native/neighbours.cpp)
file(GLOB POINTS CONFIGURE_DEPENDS native/points/*.cpp)
target_sources(_native PRIVATE ${POINTS})
target_sources(_native PRIVATE native/text/parse.cpp native/text/format.cpp native/labels/labels.cpp)
target_sources(_native PRIVATE native/shards/shards.cpp native/clusters/clusters.cpp)
# Distances must have the same bits on every back end, so nothing may be fused or reordered.
set_source_files_properties(${POINTS} PROPERTIES COMPILE_OPTIONS "-ffp-contract=off;-fno-fast-math")
# On aarch64, unlike x86-64, GCC fuses multiply-adds by default and a plain char is unsigned. Results must not differ.
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(_native PRIVATE -ffp-contract=off -fsigned-char)
endif()
target_compile_features(_native PRIVATE cxx_std_17)
target_compile_options(_native PRIVATE -Wall -Wextra)
target_link_libraries(_native PRIVATE Threads::Threads)
install(TARGETS _native LIBRARY DESTINATION gpumst)
