# Settings for the build that pip starts.

# The Python module chooses no kernels above Highway's AVX3, whose bits are the
# lower ones: see python/src/standalone/highway.cc. Compiling those variants of
# AVX-512 would take as long as all the others.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  add_compile_definitions("HWY_DISABLED_TARGETS=(HWY_SSSE3|(HWY_AVX3-1))")
endif()
