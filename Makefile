PYTHON ?= python3
VENV ?= .venv

# The extra for the driver's CUDA version, and a compiler where there is none.
CUDA := $(shell nvidia-smi 2>/dev/null | sed -nE 's/.*CUDA[A-Z ]* Version: *([0-9]+).*/\1/p' | head -n 1)
GPU := $(if $(CUDA),$(shell [ $(CUDA) -ge 13 ] && echo cuda13 || { [ $(CUDA) -eq 12 ] && echo cuda12; }))
COMPILER := $(if $(shell command -v g++ || command -v clang++ || command -v c++),,compiler)

comma := ,
extras = $(subst $() ,$(comma),$(strip $(GPU) $(COMPILER) $(1)))
install = $(VENV)/bin/python -m pip install --quiet --editable '.$(if $(call extras,$(1)),[$(call extras,$(1))])'
STAMP := $(VENV)/installed-$(GPU)

.PHONY: run test bench

run: $(STAMP)-run
	$(VENV)/bin/gpu-wtm run --size 10 --samples 200 --method wtm --temperature 0.65 --flips-per-spin 1000 --seed 1

test: $(STAMP)-test
	$(VENV)/bin/python -m pytest -n auto --dist loadgroup

bench: $(STAMP)-bench
	$(VENV)/bin/python -m benchmarks

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(STAMP)-%: pyproject.toml | $(VENV)/bin/python
	$(if $(CUDA),$(if $(GPU),,@echo "This driver has CUDA $(CUDA), and the GPU needs 12 or later; using the CPU." >&2))
	$(call install,$(filter-out run,$*))
	@touch $@
