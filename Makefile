PYTHON ?= python3
VENV ?= .venv

# The extra for the driver's CUDA version, and a compiler where there is none. CUDA 13 cannot compile for a GPU
# below compute capability 7.5, and a driver of that version runs CUDA 12 too.
CUDA := $(shell nvidia-smi 2>/dev/null | sed -nE 's/.*CUDA[A-Z ]* Version: *([0-9]+).*/\1/p' | head -n 1)
OLD_GPU := $(shell nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | grep -E '^ *([56]\.|7\.[0-4])')
GPU := $(if $(CUDA),$(shell [ $(CUDA) -ge 13 -a -z "$(OLD_GPU)" ] && echo cuda13 || { [ $(CUDA) -ge 12 ] && echo cuda12; }))
OTHER_CUPY := $(if $(GPU),cupy-$(filter-out $(GPU),cuda12 cuda13)x)
COMPILER := $(if $(shell command -v g++ || command -v clang++ || command -v c++),,compiler)
# Without a GPU the tests drive CuPy on an emulated one.
EMULATOR := $(if $(CUDA),,$(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),emulator))

comma := ,
extras = $(subst $() ,$(comma),$(strip $(GPU) $(COMPILER) $(1)))
install = $(VENV)/bin/python -m pip install --quiet --editable '.$(if $(call extras,$(1)),[$(call extras,$(1))])'
STAMP := $(VENV)/installed-$(GPU)

.PHONY: run test bench docs

run: $(STAMP)-run
	$(VENV)/bin/gpu-wtm run --size 10 --samples 200 --method wtm --temperature 0.65 --flips-per-spin 1000 --seed 1

# A file's tests share their kernels and fixtures, so each file stays in one process.
test: $(STAMP)-test
	$(VENV)/bin/python -m pytest -n auto --dist loadfile

bench: $(STAMP)-bench
	$(VENV)/bin/python -m benchmarks

docs: $(STAMP)-docs
	$(VENV)/bin/python -m sphinx --fail-on-warning --fresh-env --quiet docs docs/_build

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(STAMP)-%: pyproject.toml | $(VENV)/bin/python
	$(if $(CUDA),$(if $(GPU),,@echo "This driver has CUDA $(CUDA), and the GPU needs 12 or later; using the CPU." >&2))
	$(if $(GPU),@$(VENV)/bin/python -m pip uninstall --quiet --quiet --yes $(OTHER_CUPY))
	$(call install,$(filter-out run,$*) $(if $(filter test,$*),$(EMULATOR)))
	@touch $@
