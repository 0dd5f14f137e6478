# Every target sets up .venv first. It needs Python 3.11 or later, and a C++17 compiler for the native back end.
PYTHON ?= python3
VENV ?= .venv
# The mpich wheel shadows the site's MPI inside .venv. `make MPI=` leaves it out.
MPI ?= [mpich]

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
PYTEST := $(BIN)/pytest -n 2 --dist loadfile $(PYTEST_FLAGS)

# The cuda tests run on the GPU if there is one, else under the simulator if it lies beside the checkout.
CUDA_MAJOR := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: \([0-9]*\).*/\1/p')
SIMULATOR := $(if $(CUDA_MAJOR),,$(wildcard ../shared/gpusim/run))

CPP_AND_CUDA_FILES := $(shell find kernels -name '*.[ch]pp' -o -name '*.cu' -o -name '*.cuh')

# Some tests from every layer. A test checks that no folder of tests/ is left out.
QUICK_TESTS := gpumst \
	tests/algorithms/test_forests.py \
	tests/algorithms/test_points.py::test_every_metric_to_the_bit \
	tests/backends/test_sharding.py \
	tests/cli/test_commands.py \
	tests/cli/test_main_job.py \
	tests/comm/test_comm.py \
	tests/deployment/test_kernel_cache.py \
	tests/doctor/test_doctor.py \
	tests/formats/test_text_files.py \
	tests/formats/test_written_files.py \
	tests/interop/test_drop_ins.py \
	tests/options \
	tests/pictures/test_plot.py \
	tests/results/test_single_linkage.py \
	tests/runtime \
	tests/service/test_service_downloads.py \
	tests/solver \
	tests/sources/test_pickled_graphs.py \
	tests/verifier \
	tests/test_release_2.py

.PHONY: demo test test-quick test-kernels compile-kernels lint format bench experiments clean

demo: $(VENV)/installed
	mkdir -p build
	$(BIN)/gpumst generate random --vertices 20000 --density 0.005 -o build/graph.npz
	$(BIN)/gpumst solve build/graph.npz -o build/tree.csv --ranks 2
	$(BIN)/gpumst verify build/graph.npz --tree build/tree.csv

test: $(VENV)/test $(VENV)/cuda
	$(PYTEST) -m "not cuda"
	$(SIMULATOR) $(PYTEST) -m cuda

# Most tests on several ranks are left out, because each launch takes seconds.
test-quick: $(VENV)/test $(VENV)/cuda
	$(PYTEST) -m "not cuda" -k "not ranks" $(QUICK_TESTS)
	$(SIMULATOR) $(BIN)/pytest $(PYTEST_FLAGS) -m cuda tests/cli/test_main_job.py

# The cuda tests of the kernels, for running again under other schedules of the simulator.
test-kernels: $(VENV)/test $(VENV)/cuda
	$(SIMULATOR) $(PYTEST) -m cuda tests/backends tests/algorithms --ignore tests/algorithms/test_ranks.py

# Compiles every kernel for every architecture with NVRTC. That needs no GPU, so a test that would skip fails.
compile-kernels: $(VENV)/test $(VENV)/$(if $(CUDA_MAJOR)$(SIMULATOR),cuda,nvrtc)
	$(BIN)/pytest -n 2 $(PYTEST_FLAGS) --no-skips tests/backends/test_kernels_compile.py -k "not nvcc"

lint: $(VENV)/lint $(VENV)/test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@$(BIN)/clang-format --dry-run --Werror $(CPP_AND_CUDA_FILES)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/shellcheck --external-sources .ci/run .ci/check-* .ci/common.sh
	PATH="$(abspath $(BIN)):$$PATH" .ci/check-workflows

format: $(VENV)/lint
	$(BIN)/ruff format
	@$(BIN)/clang-format -i $(CPP_AND_CUDA_FILES)

bench: $(VENV)/bench $(if $(CUDA_MAJOR),$(VENV)/cuda)
	$(BIN)/python benchmarks/whole_job.py
	$(BIN)/python benchmarks/speed.py $(BENCH_FLAGS)

experiments: $(VENV)/bench
	$(BIN)/python benchmarks/papers.py

clean:
	rm -rf $(VENV) build benchmarks/results

$(VENV)/installed: pyproject.toml kernels/CMakeLists.txt $(wildcard kernels/native/*.* kernels/native/*/*)
	$(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	$(PIP) --editable ".$(MPI)"
	touch $@

$(VENV)/test $(VENV)/lint $(VENV)/bench $(VENV)/nvrtc: $(VENV)/installed
	$(PIP) --group $(@F)
	touch $@

$(VENV)/cuda: $(VENV)/installed
ifneq ($(CUDA_MAJOR),)
	$(PIP) --editable ".[cuda$(CUDA_MAJOR)]"
	touch $@
else ifneq ($(SIMULATOR),)
	$(PIP) --requirement $(dir $(SIMULATOR))requirements.txt
	touch $@
endif
