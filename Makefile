GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -X github.com/idmesh/idmesh/cmd/internal/cmdline.version=$(VERSION)

LINT_VERSION := v2.15.0
LINT := .tools/golangci-lint-$(LINT_VERSION)/golangci-lint
PROMTOOL := $(or $(shell command -v promtool),.tools/prometheus/usr/bin/promtool)

PROXIES := .tools/nginx/usr/sbin/nginx .tools/caddy/usr/bin/caddy .tools/traefik/bin/traefik
NODE_MODULES := testnet/interop/node_modules/.package-lock.json
BENCH_MODULES := $(patsubst %,testnet/bench/%/node_modules/.package-lock.json,plc oidc)

# The packages whose goroutines or processes share state. Among them conformance
# does not, and is run without the race detector, which would make it take minutes.
CONCURRENT := ./p2p/... ./chain ./node/... ./identity/vault/... ./identity/keyring/...

# auto uses the race detector if this machine can; on insists, off skips it.
RACE ?= auto
ifeq ($(RACE),auto)
race = $(shell [ "$$($(GO) env CGO_ENABLED)" = 1 ] && command -v $(firstword $(shell $(GO) env CC)) >/dev/null && echo on)
else
race = $(RACE)
endif

sudo = $(if $(filter 0,$(shell id -u)),,sudo)
apt_install = command -v apt-get >/dev/null && $(sudo) apt-get update && \
	$(sudo) env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $(1)

.PHONY: help demo test build lint compat interop chaos fuzz bench dist distcheck

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-9s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: build ## show three nodes at work, step by step, and clean up
	@bin/idmesh-testnet demo

# Results are not reused: the cache cannot see what a test builds and runs.
test: ## run all tests
	@if [ "$(race)" = on ]; then \
		concurrent=$$($(GO) list $(CONCURRENT) | grep -v /conformance) && all=$$($(GO) list ./...) && \
		$(GO) test -count=1 $$(echo "$$all" | grep -vxF "$$concurrent") && \
		CGO_ENABLED=1 $(GO) test -count=1 -race -timeout 20m $$concurrent; \
	else \
		echo "Testing without the race detector, which needs cgo and a C compiler." >&2 && \
		CGO_ENABLED=0 $(GO) test -count=1 ./...; \
	fi

build: ## build bin/idmesh and bin/idmesh-testnet
	$(GO) build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/idmesh ./cmd/idmesh-testnet

dist: ## make release archives in dist/; PLATFORMS=linux/amd64 makes only that one
	$(GO) run ./testnet/dist -version '$(VERSION)' -platforms '$(PLATFORMS)'

distcheck: $(PROMTOOL) ## run the demo from an archive and from go install, and test the alerts
	$(PROMTOOL) test rules testnet/dist/testdata/alerts.yml
	$(GO) test -count=1 -tags dist -timeout 30m ./testnet/dist

# Unpacked and not installed, which would start a server. Since Debian 13 it has
# a package of its own.
.tools/prometheus/usr/bin/promtool:
	@command -v apt-get >/dev/null || { echo "Install promtool, which comes with Prometheus." >&2; exit 1; }
	$(sudo) apt-get update
	rm -rf .tools/prometheus && mkdir -p .tools/prometheus && cd .tools/prometheus && \
		{ apt-get download promtool 2>/dev/null || apt-get download prometheus; } && dpkg-deb --extract *.deb .

compat: ## hold this version to earlier releases; RUN=Mesh picks checks by name
	$(GO) test -count=1 -tags compat -timeout 30m -v -run '$(RUN)' ./testnet/compat

ROUNDS ?= 200
SEED ?= 1
chaos: build ## ROUNDS of kills and partitions under load, then the slow fault tests
	@bin/idmesh-testnet chaos --rounds $(ROUNDS) --seed $(SEED)
	$(GO) test -count=1 -tags chaos -run Chaos -timeout 30m ./node ./node/internal/conformance ./p2p ./testnet

FUZZTIME ?= 15s
fuzz: ## run each fuzz target for FUZZTIME; make test runs only their seeds
	@grep -rHo --include='*_test.go' --exclude-dir=.tools '^func Fuzz[A-Za-z0-9]*' . | sed 's/:func / /' | while read -r file target; do \
		$(GO) test "$$(dirname "$$file")" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x || exit 1; \
	done

bench: build $(BENCH_MODULES) ## measure real nodes against baselines; ARGS=--help lists the flags
	@command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || \
		{ $(call apt_install,postgresql); } || \
		echo "PostgreSQL could not be installed, and the row plc needs it." >&2
	$(GO) build -o bin/idmesh-bench ./testnet/bench
	@bin/idmesh-bench $(ARGS)

testnet/bench/%/node_modules/.package-lock.json: testnet/bench/%/package-lock.json
	cd testnet/bench/$* && npm ci

# The first Python 3 that has the module which the examples sign with.
find_python = for p in python3 /usr/bin/python3; do $$p -c 'import cryptography' 2>/dev/null && command -v $$p && break; done

interop: build $(NODE_MODULES) $(PROXIES) ## drive real nodes with clients that others wrote (needs Node.js 20)
	@[ -n "$$($(find_python))" ] || { $(call apt_install,python3-cryptography); } || \
		{ echo "The examples need Python 3 with the module cryptography." >&2; exit 1; }
	cd testnet/interop && PYTHON="$$($(find_python))" node --test --test-concurrency=1 --test-reporter=spec *.test.mjs

# Unpacked, like promtool. The test of a proxy that is missing is skipped, unless CI is set.
.tools/nginx/usr/sbin/nginx .tools/caddy/usr/bin/caddy:
	@if command -v apt-get >/dev/null; then \
		$(sudo) apt-get update && rm -rf .tools/$(@F) && mkdir -p .tools/$(@F) && cd .tools/$(@F) && \
		apt-get download $(@F) && dpkg-deb --extract *.deb .; \
	else echo "$(@F) comes from Debian, and there is no apt-get." >&2; [ -z "$$CI" ]; fi

.tools/traefik/bin/traefik:
	@if command -v micromamba >/dev/null; then \
		rm -rf .tools/traefik && micromamba create --yes --quiet --prefix "$(CURDIR)/.tools/traefik" --channel conda-forge traefik=3.7; \
	else echo "Traefik comes from conda-forge, and there is no micromamba." >&2; [ -z "$$CI" ]; fi

$(NODE_MODULES): testnet/interop/package-lock.json
	cd testnet/interop && npm ci

lint: $(LINT) ## run gofmt, go vet and golangci-lint
	@files=$$("$$($(GO) env GOROOT)/bin/gofmt" -l $$(find . \( -name node_modules -o -name .tools \) -prune -o -name "*.go" -print)) && \
		[ -z "$$files" ] || { echo "gofmt would change: $$files" >&2; exit 1; }
	$(GO) vet -tags chaos,compat,dist ./...
	$(LINT) run --allow-parallel-runners ./...

$(LINT):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
