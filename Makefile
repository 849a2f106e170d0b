PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
ROS := $(VENV)/ros
IGIBSON ?= .venv-igibson

.PHONY: demo test test-ros lint benchmarks igibson test-igibson

demo: $(VENV)/.run
	$(BIN)/fleetree demo

test: $(VENV)/.develop $(VENV)/.peer
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --ignore tests/ros/live $(TESTS)
	$(if $(TESTS),,$(MAKE) test-ros)

test-ros: $(VENV)/.ros
	tests/ros/on-loopback $(ROS)/bin/python -m pytest tests/ros/live

igibson: $(IGIBSON)/.built

test-igibson: $(VENV)/.develop $(IGIBSON)/.built
	FLEETREE_IGIBSON_PYTHON=$(IGIBSON)/bin/python $(BIN)/python -m pytest tests/backends

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.develop
	$(PIP) --editable ".[peers]"
	set -e; for name in simulator ticks models whole_mission scaling; do \
		echo; $(BIN)/python benchmarks/$$name.py; \
	done

$(VENV)/.run: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.develop: $(VENV)/.run
	$(PIP) --editable ".[train,cluster,test,lint]"
	touch $@

# The independent VDA 5050 library. With no npm, the tests that need it say so.
$(VENV)/.peer: $(VENV)/.run tests/fleet/peer/package.json
	if command -v npm >/dev/null; then \
		npm install --prefix tests/fleet/peer --silent --no-package-lock --no-audit --ignore-scripts && touch $@; \
	fi

# rclpy's wheels get an environment of their own, which borrows all else from the main one.
$(VENV)/.ros: $(VENV)/.develop tests/ros/live/requirements.txt
	$(BIN)/python -m venv $(ROS)
	$(BIN)/python -c 'import site; print("import site; site.addsitedir(%r)" % site.getsitepackages()[0])' \
		> "$$(echo $(ROS)/lib/python*)/site-packages/development.pth"
	$(ROS)/bin/python -m pip install --quiet --requirement tests/ros/live/requirements.txt
	touch $@

$(IGIBSON)/.built: environments/igibson.sh environments/igibson.txt
	environments/igibson.sh $(IGIBSON)
	touch $@
