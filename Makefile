# Every target makes its own environment under build/. They need Python 3.10+ and a C++17 compiler.
PYTHON ?= python3
FUZZ_SECONDS ?= 60
SANITIZED_ISA ?= $(if $(filter x86_64,$(shell uname -m)),avx2,baseline)
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(JOBS)

PACKAGE := pyproject.toml CMakeLists.txt \
           $(shell find cmake cpp python -type f -not -name '*.pyc' -not -name '*.so')
CXX_FILES := $(shell find cmake cpp tests bench -name '*.cpp' -o -name '*.hpp')
TEST := $(CURDIR)/build/env-test
TOOLS := $(CURDIR)/build/env-build
WITH_TOOLS := PATH="$(TOOLS)/bin:$$PATH"
CATCH2 := $(CURDIR)/build/catch2/catch2/install/include
SITE = $(shell $(TOOLS)/bin/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")
HEADERS = $(shell $(TOOLS)/bin/python -c "import sysconfig; print(sysconfig.get_path('include'))")

.PHONY: demo test cpp-tests python-tests lint tidy format docs oldest portability clang sanitize fuzz \
        wheel bench ablations paper microbench clean
.SECONDARY:

build/env-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet --prefer-binary --group $*
	touch $@

# The core is compiled once, in build/core. The demo does not wait for the spare baseline build.
build/package/ready: SETS = native
build/demo-package/ready: SETS = best
build/package/ready build/demo-package/ready: build/env-build/ready $(PACKAGE)
	@echo "Compiling the core, which takes a few minutes the first time."
	rm -rf $(@D)
	$(WITH_TOOLS) python -m pip wheel --quiet --no-deps --no-build-isolation . \
	  --wheel-dir $(@D) -Cbuild-dir=build/core -Ccmake.define.RW_INSTRUCTION_SETS=$(SETS)
	touch $@

define install_wheel
$(@D)/bin/python -m pip install --quiet $(<D)/*.whl
$(@D)/bin/python -m pip install --quiet --force-reinstall --no-deps $(<D)/*.whl
touch $@
endef

build/env-%/installed: build/package/ready build/env-%/ready
	$(install_wheel)

build/env-demo/installed: build/demo-package/ready build/env-demo/ready
	$(install_wheel)

# Its libraries are fetched while the core compiles.
demo:
	$(MAKE) --no-print-directory -j2 build/env-demo/installed
	build/env-demo/bin/python examples/demo.py

# This package holds only headers, so the Python version that it asks for does not matter.
build/catch2/ready: build/env-build/ready
	$(TOOLS)/bin/python -m pip install --quiet --upgrade --no-deps --ignore-requires-python \
	  --target $(@D) "comma-deps-catch2~=2.13.10"
	touch $@

test:
	$(MAKE) --no-print-directory -j2 lint tidy cpp-tests
	$(MAKE) --no-print-directory python-tests

cpp-tests: build/package/ready build/catch2/ready
	$(WITH_TOOLS) cmake -DRW_TESTS=ON -DCATCH2_INCLUDE="$(CATCH2)" build/core
	$(WITH_TOOLS) cmake --build build/core --target core_tests
	$(WITH_TOOLS) ctest --test-dir build/core --output-on-failure

# The workers share the cores, so their idle threads must not spin.
SHARING := OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
PYTEST := -m pytest -q --numprocesses $(JOBS) --maxprocesses 4 --dist worksteal
python-tests: build/env-test/installed
	$(SHARING) $(TEST)/bin/python $(PYTEST)

lint: build/env-test/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/lint-imports --no-cache
	$(TEST)/bin/clang-format --dry-run --Werror $(CXX_FILES)

# As one file, which reads Eigen once.
tidy: build/env-test/ready build/env-build/ready
	printf '#include "%s"  // NOLINT(bugprone-suspicious-include)\n' \
	  $(sort $(filter cpp/%.cpp,$(CXX_FILES))) > build/whole_core.cpp
	$(TEST)/bin/clang-tidy --quiet build/whole_core.cpp -- -std=c++17 -I. -Icpp \
	  -Wno-ignored-attributes -DRW_MODULE=_core -DRW_COMPILER='""' -isystem $(HEADERS) \
	  -isystem $(SITE)/cmeel.prefix/include/eigen3 -isystem $(SITE)/pybind11/include

format: build/env-test/installed
	$(TEST)/bin/ruff format .
	$(TEST)/bin/ruff check --fix .
	$(TEST)/bin/clang-format -i $(CXX_FILES)

docs: build/env-docs/installed
	build/env-docs/bin/sphinx-build --quiet --fail-on-warning --keep-going docs output/site
	@echo "Open output/site/index.html"

# The least versions that pyproject.toml allows, of the dependencies and of the extras.
build/env-oldest/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -E '^(dependencies|tables|plot|dask) =' $< | grep -oE '"[^"]+"' \
	  | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(@D)/pins.txt
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet --only-binary :all: -r $(@D)/pins.txt --group oldest
	touch $@

oldest: build/env-oldest/installed
	$(SHARING) build/env-oldest/bin/python $(PYTEST)

# On Debian it needs: clang libc++-dev libc++abi-dev libomp-dev g++-aarch64-linux-gnu qemu-user
# g++-mingw-w64-x86-64-posix wine.
portability: clang cross-aarch64 cross-windows

# The compiler and the libraries of macOS.
CLANG = $(CURDIR)/build/clang/package
clang: build/env-test/installed build/catch2/ready
	$(WITH_TOOLS) CXX=clang++ CXXFLAGS=-stdlib=libc++ python -m pip install --quiet \
	  --no-build-isolation --no-deps . --upgrade --target $(CLANG) -Cbuild-dir=build/clang/core \
	  -Ccmake.define.CMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON -Ccmake.define.RW_TESTS=ON \
	  -Ccmake.define.CATCH2_INCLUDE="$(CATCH2)"
	$(WITH_TOOLS) cmake --build build/clang/core --target core_tests
	$(WITH_TOOLS) ctest --test-dir build/clang/core --output-on-failure
	$(SHARING) PYTHONPATH=$(CLANG) $(TEST)/bin/python $(PYTEST)

cross-%: build/catch2/ready
	$(WITH_TOOLS) cmake -S . -B build/$* -G Ninja --toolchain cmake/toolchains/$*.cmake \
	  -DRW_PYTHON=OFF -DRW_TESTS=ON -DCATCH2_INCLUDE="$(CATCH2)" -DCMAKE_PREFIX_PATH="$(SITE)"
	$(WITH_TOOLS) cmake --build build/$* --target core_tests
	@if grep -q EMULATOR.*NOTFOUND build/$*/CMakeCache.txt; then echo "Linked, but not run."; \
	  else $(WITH_TOOLS) ctest --test-dir build/$* --output-on-failure; fi

# Python itself is not instrumented, so the runtimes are preloaded and its leaks are ignored.
# Two slow tests that reach no further native code are left out.
SANITIZED = $(CURDIR)/build/sanitize/package
sanitize: build/env-test/ready build/catch2/ready
	$(WITH_TOOLS) python -m pip install --quiet --no-build-isolation . \
	  --upgrade --target $(SANITIZED) -Cbuild-dir=build/sanitize/core -Cinstall.strip=false \
	  -Ccmake.define.RW_SANITIZE=ON -Ccmake.define.RW_UNITY=OFF -Ccmake.define.RW_TESTS=ON \
	  -Ccmake.define.RW_INSTRUCTION_SETS=$(SANITIZED_ISA) -Ccmake.define.CATCH2_INCLUDE="$(CATCH2)"
	$(WITH_TOOLS) cmake --build build/sanitize/core --target core_tests
	$(WITH_TOOLS) ctest --test-dir build/sanitize/core --output-on-failure
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$(SANITIZED) $(TEST)/bin/python -m pytest -q -s \
	  -k "not step_for_step and not cone_optimum" \
	  $(addprefix tests/python/,completion sparse imputer pictures recommender \
	    test_inputs.py support/test_native_module.py)

fuzz: build/env-test/installed
	$(TEST)/bin/python tests/fuzz.py --seconds $(FUZZ_SECONDS)

# `build` makes the sdist, and then the wheel from that sdist.
wheel: build/env-wheel/ready
	rm -rf dist build/unrepaired
	build/env-wheel/bin/python -m build --outdir build/unrepaired -Ccmake.define.RW_INSTRUCTION_SETS=all
	PATH="$(CURDIR)/build/env-wheel/bin:$$PATH" auditwheel repair -w dist build/unrepaired/*.whl
	cp build/unrepaired/*.tar.gz dist
	clean=$$(mktemp -d) && trap 'rm -rf "$$clean"' EXIT && cp tests/smoke.py "$$clean" && \
	  $(PYTHON) -m venv "$$clean/env" && "$$clean/env/bin/python" -m pip install --quiet dist/*.whl && \
	  cd "$$clean" && env/bin/python smoke.py

RUN_OPTIONS = $(if $(DATA),--data "$(DATA)") $(if $(filter-out 0,$(QUICK)),--quick) $(ONLY)

# LIBMF's wheel is not vectorised, and takes over twice as long as this build.
LIBMF_FLAGS = -O3 -march=native -DUSEOMP -fopenmp $(if $(filter x86_64,$(shell uname -m)),-DUSEAVX)
build/env-bench/libmf: build/env-bench/ready
	CFLAGS="$(LIBMF_FLAGS)" CXXFLAGS="$(LIBMF_FLAGS)" LDFLAGS=-fopenmp $(@D)/bin/python -m pip install \
	  --quiet --force-reinstall --no-deps --no-cache-dir --no-binary libmf "libmf>=0.9"
	touch $@

# adelie asks for NumPy 1, which other peers refuse. It runs on NumPy 2.
build/env-bench/adelie: build/env-bench/ready
	$(@D)/bin/python -m pip install --quiet --no-deps "adelie>=1.1"
	touch $@

bench: build/env-bench/installed build/env-bench/libmf build/env-bench/adelie
	build/env-bench/bin/python bench/run_targets.py $(RUN_OPTIONS)

ablations: build/env-ablations/installed
	build/env-ablations/bin/python bench/run_ablations.py $(RUN_OPTIONS)

paper: build/env-paper/installed
	build/env-paper/bin/python bench/run_paper.py $(RUN_OPTIONS)

# Needs Google Benchmark: on Debian, the package libbenchmark-dev.
microbench: build/env-build/ready
	$(WITH_TOOLS) cmake -S . -B build/micro -G Ninja -DCMAKE_PREFIX_PATH="$(SITE)" \
	  -DRW_PYTHON=OFF -DRW_MICROBENCHMARKS=ON -DRW_INSTRUCTION_SETS=all
	$(WITH_TOOLS) cmake --build build/micro --target run_microbenchmarks

clean:
	rm -rf build dist output
