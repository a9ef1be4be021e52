.PHONY: native

# Rebuilds the host libraries in place, after a change in kernels/.
native:
	cmake -S kernels -B build/native -G Ninja --log-level=WARNING $(CMAKE_FLAGS) > /dev/null
	cmake --build build/native
	rm -rf gpu_tonemap/_native
	cmake --install build/native --prefix . --component native > /dev/null
	touch gpu_tonemap/_native/*
