# `make help` lists the targets. What takes more than a line is in scripts/.

PREFIX ?= /usr/local
REPO ?= .
VERSION ?= $(shell scripts/version)
export VERSION

# scripts/go is go, with the RocksDB binding that fits this machine.
GO := scripts/go
LINT := .cache/tools/golangci-lint-v2.15.0
NFPM := .cache/tools/nfpm-v2.48.0
# The newest Git that is tested. docs/install.md names it.
NEW_GIT := 2.56
E2E := VIBE_BINARY='$(CURDIR)/bin/vibe'
# go test would vet every dependency again for each set of flags. `make lint` vets.
TEST := $(GO) test -vet=off
# For code that is only checked, and never run.
UNOPTIMISED := -gcflags='all=-N -l -dwarf=false'

.PHONY: build run test test-new-git new-git race soak lint cross tools bench reference install uninstall dist clean help

build: ## Write bin/vibe
	@scripts/build bin/vibe

run: ## Run, list and merge a session of this repository, or of REPO=dir
	@scripts/install-packages run
	@scripts/build bin/vibe
	@scripts/demo bin/vibe '$(REPO)'

test: ## Run every test, after installing what they need
	@scripts/install-packages test
	@scripts/install-git $(NEW_GIT) .cache/new-git || true
	@scripts/build bin/vibe
	$(E2E) $(TEST) -timeout 30m ./...
	CGO_ENABLED=0 $(TEST) ./internal/metastore

test-new-git: new-git ## Run every test against the newest Git
	PATH='$(CURDIR)/.cache/new-git':"$$PATH" $(MAKE) --no-print-directory test

new-git: ## Install the newest Git under .cache, with micromamba
	@scripts/install-git $(NEW_GIT) .cache/new-git

race: ## Run the tests of every package under the race detector
	@scripts/install-packages test
	$(TEST) -race -short -timeout 30m ./internal/...

soak: race ## Run race, and the long versions of the crash and property tests
	@scripts/build bin/vibe
	VIBE_SOAK=1 $(E2E) $(TEST) -count=1 -timeout 6h ./...

lint: $(LINT) ## Check formatting, go vet, imports and style
	GOFLAGS="$$(scripts/goflags)" $(LINT) run

cross: ## Build and vet without cgo, for macOS on both architectures
	for arch in amd64 arm64; do \
		export CGO_ENABLED=0 GOOS=darwin GOARCH=$$arch; \
		go build $(UNOPTIMISED) -ldflags=-s -o /dev/null ./cmd/vibe && go vet $(UNOPTIMISED) ./... || exit; \
	done

bench: ## Measure against git worktree on the Linux tree; BENCH=flags selects
	@scripts/install-packages bench
	@scripts/build bin/vibe
	$(GO) run ./e2e/bench -vibe bin/vibe $(BENCH)

reference: ## Write the reference in docs/ from the code: commands, settings, MCP tools and messages
	$(TEST) ./cmd/vibe ./internal/settings ./internal/mcp ./internal/daemon -run TestReferenceIsCurrent -update

install: build ## Install vibe, its manual page and completions under PREFIX=dir
	@scripts/install-tree bin/vibe '$(DESTDIR)$(PREFIX)'

uninstall: ## Remove what install put under PREFIX=dir
	@scripts/install-tree --remove '$(DESTDIR)$(PREFIX)'

dist: build $(NFPM) ## Write a tarball, a .deb and their checksums to dist/
	@scripts/dist bin/vibe $(NFPM) dist

clean: ## Remove all that the other targets wrote here
	rm -rf bin dist .cache

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-13s %s\n", $$1, $$2 }' Makefile

tools: $(NFPM) $(LINT)

$(LINT):
	@scripts/install-tool github.com/golangci/golangci-lint/v2/cmd/golangci-lint $@

$(NFPM):
	@scripts/install-tool github.com/goreleaser/nfpm/v2/cmd/nfpm $@
