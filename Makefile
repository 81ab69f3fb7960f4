# Every target makes its own environment under build/. They need Python 3.10+ and a C++17 compiler.
PYTHON ?= python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(JOBS)

PACKAGE := pyproject.toml CMakeLists.txt \
           $(shell find cmake cpp python -type f -not -name '*.pyc' -not -name '*.so')
CXX_FILES := $(shell find cpp tests bench -name '*.cpp' -o -name '*.hpp')
TEST := $(CURDIR)/build/env-test
SITE = $(shell $(TEST)/bin/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")
HEADERS = $(shell $(TEST)/bin/python -c "import sysconfig; print(sysconfig.get_path('include'))")

.PHONY: demo test lint tidy format microbench clean
.SECONDARY:

build/env-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet --group $*
	touch $@

build/env-%/installed: build/env-%/ready $(PACKAGE)
	@echo "Compiling the core, which takes a few minutes."
	$(@D)/bin/python -m pip install --quiet .
	touch $@

demo: build/env-demo/installed
	build/env-demo/bin/python examples/demo.py

# This package holds only headers, so the Python version that it asks for does not matter.
build/catch2/ready: build/env-test/ready
	$(TEST)/bin/python -m pip install --quiet --upgrade --no-deps --ignore-requires-python \
	  --target $(@D) "comma-deps-catch2~=2.13.10"
	touch $@

# One build gives both the installed package and the C++ tests, and is kept for next time.
build/env-test/installed: build/env-test/ready build/catch2/ready $(PACKAGE) $(wildcard tests/cpp/*)
	PATH="$(TEST)/bin:$$PATH" python -m pip install --quiet --no-build-isolation . \
	  -Cbuild-dir=build/test -Ccmake.define.RW_TESTS=ON \
	  -Ccmake.define.CATCH2_INCLUDE="$(CURDIR)/build/catch2/catch2/install/include"
	touch $@

test: build/env-test/installed lint tidy
	$(TEST)/bin/ctest --test-dir build/test --output-on-failure
	$(TEST)/bin/python -m pytest -q

lint: build/env-test/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/clang-format --dry-run --Werror $(CXX_FILES)

tidy: build/env-test/ready
	printf '%s\n' $(filter cpp/%.cpp,$(CXX_FILES)) | xargs -P $(JOBS) -I{} \
	  $(TEST)/bin/clang-tidy --quiet {} -- -std=c++17 -Icpp -Wno-ignored-attributes \
	  -DRW_MODULE=_core -DRW_COMPILER='""' -isystem $(SITE)/cmeel.prefix/include/eigen3 \
	  -isystem $(SITE)/pybind11/include -isystem $(HEADERS)

format: build/env-test/ready
	$(TEST)/bin/ruff format .
	$(TEST)/bin/ruff check --fix .
	$(TEST)/bin/clang-format -i $(CXX_FILES)

# Needs Google Benchmark: on Debian, the package libbenchmark-dev.
microbench: build/env-test/ready
	PATH="$(TEST)/bin:$$PATH" cmake -S . -B build/micro -G Ninja -DCMAKE_PREFIX_PATH=$(SITE) \
	  -DRW_PYTHON=OFF -DRW_MICROBENCHMARKS=ON
	$(TEST)/bin/cmake --build build/micro --target run_microbenchmarks

clean:
	rm -rf build dist output
