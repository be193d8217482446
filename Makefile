# `build`, `example`, `test` and `fuzz` need only Go. The others also need Python 3.11 or later, and install their
# tools under .tools/. `interop` also needs npm, and Java for Spark. To use tools that you already have, set VENV,
# GOLANGCI_LINT, SAGE_FAKE_GCS and SAGE_AZURITE.

GO     ?= go
PYTHON ?= python3

KILLS    ?= 200
FUZZTIME ?= 5m

GOLANGCI_VERSION := v2.15.0
GOLANGCI_LINT    ?= .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

# Servers that stand in for Google Cloud Storage and Azure Blob Storage. The one for S3 is a Python package.
FAKE_GCS_VERSION := v1.56.1
AZURITE_VERSION  := 3.35.0
SAGE_FAKE_GCS    ?= .tools/fake-gcs-server-$(FAKE_GCS_VERSION)/fake-gcs-server
SAGE_AZURITE     ?= .tools/azurite-$(AZURITE_VERSION)/node_modules/.bin/azurite-blob
SERVERS           = SAGE_FAKE_GCS='$(abspath $(SAGE_FAKE_GCS))' SAGE_AZURITE='$(abspath $(SAGE_AZURITE))'

# Each file in requirements/ has its own virtualenv, so that CI need not install the benchmark's peers.
venv       = $(or $(VENV),.tools/$(1))
venv_ready = $(if $(VENV),,.tools/$(1)/installed)

ASSEMBLY_PACKAGES = $(shell $(GO) list -f '{{if .SFiles}}{{.ImportPath}}{{end}}' ./...)
C_COMPILER        = $(shell command -v $(firstword $(shell $(GO) env CC)))

.PHONY: build example test torture fuzz lint lint-go lint-python interop bench bench-quick bench-paper bench-large clean bin/multiply bin/parse

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/sage-pipe ./cmd/sage-pipe

example: build
	bin/sage-pipe run examples/two-hop/job.yaml

test:
	CGO_ENABLED=0 $(GO) test ./...
	CGO_ENABLED=0 $(GO) test -tags purego $(ASSEMBLY_PACKAGES)
	$(if $(C_COMPILER),CGO_ENABLED=1 $(GO) test -race ./engine/...,@echo "Skipping the race detector: it needs a C compiler.")

# ARGS goes to the kills: make torture ARGS=-seed=2
torture: build $(call venv_ready,interop)
	CGO_ENABLED=0 $(GO) test ./torture -count=1 -timeout=1h -v -kills=$(KILLS) $(ARGS)
	CGO_ENABLED=0 $(GO) test ./pipeline -timeout=1h -run EachDiskOperation -repeats=1000000
	$(call venv,interop)/bin/python -m pytest interop/test_memory.py --full

# Go fuzzes one target at a time. It lists a package's targets, and then the package.
fuzz:
	@set -e; export CGO_ENABLED=0; list=$$($(GO) test -list '^Fuzz' ./...) || { echo "$$list"; exit 1; }; \
	echo "$$list" | awk '/^Fuzz/ { names[n++] = $$1 } /^ok/ { while (n) print $$2, names[--n] }' | \
	while read -r package target; do \
		echo "$$package: $$target"; \
		$(GO) test "$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) || exit 1; \
	done

lint: lint-go lint-python

lint-go: $(filter .tools/%,$(GOLANGCI_LINT))
	$(GOLANGCI_LINT) run ./...

lint-python: $(call venv_ready,lint)
	$(call venv,lint)/bin/ruff check
	$(call venv,lint)/bin/ruff format --check
	$(call venv,lint)/bin/mypy

# ARGS goes to pytest: make interop ARGS='-k arrow'
interop: build $(call venv_ready,interop) $(filter .tools/%,$(SAGE_FAKE_GCS) $(SAGE_AZURITE))
	$(SERVERS) CGO_ENABLED=0 $(GO) test ./connectors/store/...
	$(SERVERS) $(call venv,interop)/bin/python -m pytest $(ARGS)

# ARGS goes to the benchmark: make bench ARGS=--help
bench: build bin/multiply bin/parse $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench $(ARGS)

bench-quick:
	$(MAKE) bench ARGS='--quick $(ARGS)'

bench-paper:
	$(MAKE) bench ARGS='--paper $(ARGS)'

bench-large: build $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench.large $(ARGS)

clean:
	rm -rf bin .tools

bin/multiply bin/parse:
	CGO_ENABLED=0 $(GO) build -trimpath -o $@ ./bench/$(@F)

.tools/golangci-lint-%/golangci-lint:
	GOBIN='$(abspath $(@D))' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

.tools/fake-gcs-server-%/fake-gcs-server:
	GOBIN='$(abspath $(@D))' CGO_ENABLED=0 $(GO) install github.com/fsouza/fake-gcs-server@$*

.tools/azurite-%/node_modules/.bin/azurite-blob:
	npm install --prefix .tools/azurite-$* --ignore-scripts --no-audit --no-fund --loglevel=error azurite@$*

.tools/%/installed: requirements/%.txt requirements/versions.txt
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check -r $< -c requirements/versions.txt
	touch $@
