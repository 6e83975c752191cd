# `make help` lists the targets. Building needs only Go; the rest installs what it needs.

GOLANGCI_LINT_VERSION := 2.15.0
NFPM_VERSION := 2.48.0
APIDIFF_VERSION := 0.0.0-20261121134650-e1094eeca1b5
TOOLS := $(CURDIR)/.tools
export PATH := $(TOOLS):$(PATH)

# PROGRAM=DEBIAN_PACKAGE. The tests start their own brokers and browsers, on loopback.
TEST_PROGRAMS := curl=curl mosquitto=mosquitto mosquitto_sub=mosquitto-clients mbpoll=mbpoll socat=socat \
	chromium=chromium python3=python3 systemd-analyze=systemd gcc=gcc node=nodejs npm=npm
QEMU_PROGRAMS := qemu-aarch64=qemu-user qemu-arm=qemu-user

# Every ARM build takes the same settings, so that they share one build cache.
# GOARM=6 also runs on a Pi Zero or 1, as Raspberry Pi OS's armhf does.
STATIC := CGO_ENABLED=0 GOOS=linux GOARM=6 GOFLAGS=-trimpath

ARCHITECTURES := arm64 armhf amd64
PACKAGE := $(STATIC) systemd/package/build

.PHONY: help build test lint apidiff cross test-arm dist test-package

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 16

build: ## Build ./peakhold
	CGO_ENABLED=0 go build -o peakhold ./cmd/peakhold

test: ## Install what the tests need, and run them all
	@.ci/need $(TEST_PROGRAMS)
	npm ci --prefix sim/homeassistant/testdata --ignore-scripts --no-audit --no-fund
	go test -timeout 20m $(TESTFLAGS) ./...

lint: ## Run golangci-lint
	@golangci-lint version --short 2>/dev/null | grep -qxF $(GOLANGCI_LINT_VERSION) || \
		GOBIN=$(TOOLS) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(GOLANGCI_LINT_VERSION)
	golangci-lint run --allow-serial-runners ./...

# The commit whose exported names every later one keeps.
RELEASE := 176cdce
APIDIFF := $(TOOLS)/apidiff-$(APIDIFF_VERSION)

$(APIDIFF):
	GOBIN=$(TOOLS) go install golang.org/x/exp/cmd/apidiff@v$(APIDIFF_VERSION)
	mv $(TOOLS)/apidiff $@

apidiff: $(APIDIFF) ## Fail on a change that breaks programs written against the release
	.ci/apidiff $(APIDIFF) $(RELEASE)

cross: ## Build for 64-bit and 32-bit ARM
	$(STATIC) GOARCH=arm64 go build -o $(TOOLS)/peakhold-arm64 ./cmd/peakhold
	$(STATIC) GOARCH=arm go build -o $(TOOLS)/peakhold-arm ./cmd/peakhold

# arm64 fuses multiplications with additions, and arm has a 32-bit int.
NUMERICAL := ./solver/... ./controller/...
ONE_DAY_DEMO := demo --from 2026-07-01 --to 2026-07-02 --speed max --listen 127.0.0.1:0

test-arm: cross ## Run the solver's and the controller's short tests and the demo for ARM, under QEMU
	@.ci/need $(QEMU_PROGRAMS)
	$(STATIC) GOARCH=arm64 go test -short -vet=off -exec qemu-aarch64 $(NUMERICAL)
	$(STATIC) GOARCH=arm go test -short -vet=off -exec qemu-arm $(NUMERICAL)
	qemu-aarch64 $(TOOLS)/peakhold-arm64 $(ONE_DAY_DEMO)
	qemu-arm $(TOOLS)/peakhold-arm $(ONE_DAY_DEMO)

NFPM := $(TOOLS)/nfpm-$(NFPM_VERSION)

$(NFPM):
	GOBIN=$(TOOLS) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@v$(NFPM_VERSION)
	touch $@

dist: $(NFPM) ## Write binaries, tarballs, Debian packages and their checksums to dist/
	$(PACKAGE) dist $(ARCHITECTURES)

test-package: $(NFPM) ## Install, run, upgrade and remove the package in a virtual machine (needs root)
	@.ci/need debootstrap=debootstrap qemu-system-x86_64=qemu-system-x86 mke2fs=e2fsprogs
	VERSION=1.0 $(PACKAGE) $(TOOLS)/old amd64
	VERSION=1.1 $(PACKAGE) $(TOOLS)/new amd64
	systemd/package/test $(TOOLS)/old/*.deb $(TOOLS)/new/*.deb

-include internal/testkit/faultsim/targets.mk
-include container/targets.mk
