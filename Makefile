# docs/development.md says what each target needs. Tools are installed under .tools/. To use those that you already
# have, set VENV, GOLANGCI_LINT, APIDIFF, SAGE_FAKE_GCS, SAGE_AZURITE and SAGE_AIRFLOW.

GO     ?= go
PYTHON ?= python3

# Every other setting or build flag compiles the bucket clients once more, which takes minutes. So the build, the tests,
# the linter and the tools share this one. Vet is left to the linter, because it too goes through every dependency.
export CGO_ENABLED := 0
GO_TEST = $(GO) test -vet=off

VERSION    ?= $(shell git describe --tags --always --dirty 2>/dev/null)
PLATFORMS  ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
DIST       ?= dist
DIST_FLAGS ?= -trimpath
QEMU       ?= qemu-aarch64

KILLS     ?= 200
SCHEDULES ?= 10000
FUZZTIME  ?= 5m

GOLANGCI_VERSION := v2.15.0
GOLANGCI_LINT    ?= .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

APIDIFF_VERSION := v0.0.0-20260813180055-c1d0aacb2297
APIDIFF         ?= .tools/apidiff-$(APIDIFF_VERSION)/apidiff

# Servers that stand in for Google Cloud Storage and Azure Blob Storage. The one for S3 is a Python package.
FAKE_GCS_VERSION := v1.56.1
AZURITE_VERSION  := 3.35.0
SAGE_FAKE_GCS    ?= .tools/fake-gcs-server-$(FAKE_GCS_VERSION)/fake-gcs-server
SAGE_AZURITE     ?= .tools/azurite-$(AZURITE_VERSION)/node_modules/.bin/azurite-blob
SERVERS           = SAGE_FAKE_GCS='$(abspath $(SAGE_FAKE_GCS))' SAGE_AZURITE='$(abspath $(SAGE_AZURITE))'

SAGE_AIRFLOW ?= .tools/airflow

# Each file in dev/requirements/ has its own virtualenv, so that CI need not install the benchmark's peers.
venv       = $(or $(VENV),.tools/$(1))
venv_ready = $(if $(VENV),,.tools/$(1)/installed)

PIP_BYTECODE  = --no-compile
PIP_INSTALL   = $(@D)/bin/pip install --quiet --disable-pip-version-check $(PIP_BYTECODE)
INTEROP_TOOLS = $(call venv_ready,interop) $(filter .tools/%,$(SAGE_FAKE_GCS) $(SAGE_AZURITE) $(SAGE_AIRFLOW:=/installed))

ASSEMBLY_PACKAGES = $(shell $(GO) list -f '{{if .SFiles}}{{.ImportPath}}{{end}}' ./...)
C_COMPILER        = $(shell command -v $(firstword $(shell $(GO) env CC)))

.PHONY: build example test api torture fuzz lint lint-go lint-python interop tools clean
.PHONY: bench bench-quick bench-paper bench-docs bench-large bench-shards bin/multiply bin/parse
.PHONY: dist build-windows test-arm64 release-check

build:
	$(GO) build -ldflags '$(if $(VERSION),-X main.version=$(VERSION))' -o bin/sage-pipe ./cmd/sage-pipe

example: build
	bin/sage-pipe run examples/two-hop/job.yaml

test:
	$(GO_TEST) -count=1 ./...
	$(GO_TEST) -tags purego $(ASSEMBLY_PACKAGES)
	$(if $(C_COMPILER),CGO_ENABLED=1 $(GO_TEST) -race -count=1 ./engine/...,@echo "Skipping the race detector: it needs a C compiler.")

# apidiff succeeds even if it finds a break, so its report decides. On stderr it names each internal package.
api: $(filter .tools/%,$(APIDIFF))
	@mkdir -p bin
	gzip -dc testdata/released/api.gz >bin/released.api
	$(APIDIFF) -m -incompatible bin/released.api $$($(GO) list -m) >bin/api.txt 2>bin/api.log || { cat bin/api.log; exit 1; }
	@if [ -s bin/api.txt ]; then echo "These changes break the released API:"; cat bin/api.txt; exit 1; fi

# ARGS goes to the kills: make torture ARGS=-seed=2
torture: build $(call venv_ready,interop)
	$(GO_TEST) ./dev/internal/torture -count=1 -timeout=1h -v -kills=$(KILLS) $(ARGS)
	$(GO_TEST) ./pipeline -timeout=1h -run InterleavedRounds -schedules=$(SCHEDULES)
	$(GO_TEST) ./pipeline -timeout=1h -run EachDiskOperation -repeats=1000000
	$(call venv,interop)/bin/python -m pytest dev/interop/test_memory.py dev/interop/test_memory_metadata.py --full

# Go fuzzes one target at a time. It lists a package's targets, and then the package.
fuzz:
	@set -e; list=$$($(GO_TEST) -list '^Fuzz' ./...) || { echo "$$list"; exit 1; }; \
	echo "$$list" | awk '/^Fuzz/ { names[n++] = $$1 } /^ok/ { while (n) print $$2, names[--n] }' | \
	while read -r package target; do \
		echo "$$package: $$target"; \
		$(GO_TEST) "$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) || exit 1; \
	done

lint: lint-python lint-go

lint-go: $(filter .tools/%,$(GOLANGCI_LINT))
	$(GOLANGCI_LINT) run ./...

lint-python: $(call venv_ready,lint)
	$(call venv,lint)/bin/ruff check
	$(call venv,lint)/bin/ruff format --check
	$(call venv,lint)/bin/mypy

# ARGS goes to pytest: make interop ARGS='-k arrow'
interop: build $(INTEROP_TOOLS)
	$(SERVERS) $(GO_TEST) ./connectors/store/...
	$(SERVERS) SAGE_AIRFLOW='$(abspath $(SAGE_AIRFLOW))' $(call venv,interop)/bin/python -m pytest $(ARGS)

# What lint, api and interop need, ahead of time.
tools: $(INTEROP_TOOLS) $(call venv_ready,lint) $(filter .tools/%,$(GOLANGCI_LINT) $(APIDIFF))

# ARGS goes to the benchmark: make bench ARGS=--help
bench: build bin/multiply bin/parse $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench $(ARGS)

bench-quick:
	$(MAKE) bench ARGS='--quick $(ARGS)'

bench-paper:
	$(MAKE) bench ARGS='--suites paper $(ARGS)'

# RUNS are the saved runs whose figures go into the docs. By default, the newest.
bench-docs: $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench.report --docs $(or $(RUNS),$(lastword $(sort $(wildcard bench/results/*.json))))

bench-large: build $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench.large $(ARGS)

bench-shards: build $(call venv_ready,bench)
	$(call venv,bench)/bin/python -m bench.shards $(ARGS)

# The flags are for the binaries, not for the program that builds them.
dist:
	$(GO) build -o bin/release ./dev/internal/release
	GOFLAGS='$(GOFLAGS) $(DIST_FLAGS)' bin/release -version '$(VERSION)' -out '$(DIST)' $(PLATFORMS)

build-windows:
	GOOS=windows GOARCH=amd64 $(GO) build $(DIST_FLAGS) -o /dev/null ./cmd/sage-pipe

# ARGS goes to go test.
test-arm64:
	GOOS=linux GOARCH=arm64 $(GO_TEST) $(DIST_FLAGS) -exec '$(QEMU)' -timeout=1h ./engine/... $(ASSEMBLY_PACKAGES) $(ARGS)

release-check: dist build-windows test-arm64 $(call venv_ready,interop)
	SAGE_DIST='$(abspath $(DIST))' SAGE_QEMU='$(QEMU)' $(call venv,interop)/bin/python -m pytest dev/interop/test_release.py

clean:
	rm -rf bin dist .tools

bin/multiply:
	$(GO_TEST) -c -o $@ ./pipeline

bin/parse:
	$(GO) build -o $@ ./bench/parse

.tools/golangci-lint-%/golangci-lint:
	GOBIN='$(abspath $(@D))' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

.tools/apidiff-%/apidiff:
	GOBIN='$(abspath $(@D))' $(GO) install golang.org/x/exp/cmd/apidiff@$*

.tools/fake-gcs-server-%/fake-gcs-server:
	GOBIN='$(abspath $(@D))' $(GO) install github.com/fsouza/fake-gcs-server@$*

.tools/azurite-%/node_modules/.bin/azurite-blob:
	npm install --prefix .tools/azurite-$* --ignore-scripts --no-audit --no-fund --loglevel=error azurite@$*

# A checkout gives files new times, so "installed" keeps the text of the requirements, and only other text reinstalls.
install_venv = cat $^ | cmp -s - $@ || { $(PYTHON) -m venv --clear $(@D) && $(PIP_INSTALL) $(1); } && cat $^ >$@

.tools/%/installed: dev/requirements/%.txt dev/requirements/versions.txt
	$(call install_venv,-r $< -c dev/requirements/versions.txt)

# The benchmark starts Python hundreds of times.
.tools/bench/installed: PIP_BYTECODE = --compile

# Airflow's pins are its own.
.tools/airflow/installed: dev/requirements/airflow.txt
	$(call install_venv,-r $<)
