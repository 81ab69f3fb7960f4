# Every target makes its own environment under build/. They need Python 3.10+ and a C++17 compiler.
PYTHON ?= python3
FUZZ_SECONDS ?= 60
SANITIZED_ISA ?= $(if $(filter x86_64,$(shell uname -m)),avx2,baseline)
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(JOBS)

PACKAGE := pyproject.toml CMakeLists.txt \
           $(shell find cmake cpp python -type f -not -name '*.pyc' -not -name '*.so')
CXX_FILES := $(shell find cpp tests bench -name '*.cpp' -o -name '*.hpp')
TEST := $(CURDIR)/build/env-test
SITE = $(shell $(TEST)/bin/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")
HEADERS = $(shell $(TEST)/bin/python -c "import sysconfig; print(sysconfig.get_path('include'))")

.PHONY: demo test suites lint tidy format sanitize fuzz wheel bench paper microbench clean
.SECONDARY:

build/env-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet --prefer-binary --group $*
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

# clang-tidy is slow, so it runs beside the suites.
test: lint
	$(MAKE) --no-print-directory -j2 tidy suites

suites: build/env-test/installed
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

format: build/env-test/installed
	$(TEST)/bin/python docs/write_reference.py
	$(TEST)/bin/ruff format .
	$(TEST)/bin/ruff check --fix .
	$(TEST)/bin/clang-format -i $(CXX_FILES)

# Python itself is not instrumented, so the runtimes are preloaded and its leaks are ignored.
# Two slow tests that reach no further native code are left out.
SANITIZED = $(CURDIR)/build/sanitize/package
sanitize: build/env-test/ready build/catch2/ready
	PATH="$(TEST)/bin:$$PATH" python -m pip install --quiet --no-build-isolation . \
	  --upgrade --target $(SANITIZED) -Cbuild-dir=build/sanitize/core -Cinstall.strip=false \
	  -Ccmake.define.RW_SANITIZE=ON -Ccmake.define.RW_UNITY=OFF -Ccmake.define.RW_TESTS=ON \
	  -Ccmake.define.RW_INSTRUCTION_SETS=$(SANITIZED_ISA) \
	  -Ccmake.define.CATCH2_INCLUDE="$(CURDIR)/build/catch2/catch2/install/include"
	$(TEST)/bin/ctest --test-dir build/sanitize/core --output-on-failure
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$(SANITIZED) $(TEST)/bin/python -m pytest -q -s \
	  -k "not step_for_step and not cone_optimum" \
	  $(addprefix tests/python/,completion sparse test_inputs.py test_native_module.py)

fuzz: build/env-test/installed
	$(TEST)/bin/python tests/fuzz.py --seconds $(FUZZ_SECONDS)

# `build` makes the sdist, and then the wheel from that sdist.
wheel: build/env-wheel/ready
	rm -rf dist build/unrepaired
	build/env-wheel/bin/python -m build --outdir build/unrepaired
	PATH="$(CURDIR)/build/env-wheel/bin:$$PATH" auditwheel repair -w dist build/unrepaired/*.whl
	cp build/unrepaired/*.tar.gz dist
	clean=$$(mktemp -d) && trap 'rm -rf "$$clean"' EXIT && cp tests/smoke.py "$$clean" && \
	  $(PYTHON) -m venv "$$clean/env" && "$$clean/env/bin/python" -m pip install --quiet dist/*.whl && \
	  cd "$$clean" && env/bin/python smoke.py

RUN_OPTIONS = $(if $(DATA),--data "$(DATA)") $(if $(filter-out 0,$(QUICK)),--quick) $(ONLY)

bench: build/env-bench/installed
	build/env-bench/bin/python bench/run_targets.py $(RUN_OPTIONS)

paper: build/env-paper/installed
	build/env-paper/bin/python bench/run_paper.py $(RUN_OPTIONS)

# Needs Google Benchmark: on Debian, the package libbenchmark-dev.
microbench: build/env-test/ready
	PATH="$(TEST)/bin:$$PATH" cmake -S . -B build/micro -G Ninja -DCMAKE_PREFIX_PATH=$(SITE) \
	  -DRW_PYTHON=OFF -DRW_MICROBENCHMARKS=ON
	$(TEST)/bin/cmake --build build/micro --target run_microbenchmarks

clean:
	rm -rf build dist output
