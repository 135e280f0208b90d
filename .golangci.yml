version: "2"

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      # Closing what was only read, and printing, have no failure worth handling.
      # Whoever writes a file checks Sync or Close by name.
      exclude-functions:
        - (io.Closer).Close
        - (*os.File).Close
        - (*os.Root).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocognit:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allowTypesBefore: "*testing.T,testing.TB" }]
        - name: early-return
        - name: error-naming
        - name: error-return
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: use-any
        - name: var-declaration
    # Imports run one way. Each rule lists all of VibeFS that a package may
    # import; tests may import more. docs/architecture.md has the picture.
    depguard:
      rules:
        leaves:
          list-mode: lax
          files: ["**/internal/durable/**", "**/internal/layout/**", "**/internal/refusal/**", "**/internal/version/**", "**/internal/facility/**", "**/internal/terminal/**", "**/internal/spin/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/refusal]
          deny: &vibefs [{ pkg: vibefs/, desc: imports run one way }]
        ipc:
          list-mode: lax
          files: ["**/internal/ipc/**", "!$test"]
          allow: [vibefs/internal/ipc, vibefs/internal/refusal]
          deny: *vibefs
        storage:
          list-mode: lax
          files: ["**/internal/metastore/**", "**/internal/store/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/refusal, vibefs/internal/metastore, vibefs/internal/store]
          deny: *vibefs
        gitodb:
          list-mode: lax
          files: ["**/internal/gitodb/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/refusal, vibefs/internal/gitodb]
          deny: *vibefs
        session:
          list-mode: lax
          files: ["**/internal/session/**", "!**/sessiontest/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/refusal, vibefs/internal/gitodb, vibefs/internal/metastore, vibefs/internal/store, vibefs/internal/session]
          deny: *vibefs
        worktree:
          list-mode: lax
          files: ["**/internal/gitstate/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/layout, vibefs/internal/refusal, vibefs/internal/gitodb, vibefs/internal/store, vibefs/internal/session, vibefs/internal/gitstate]
          deny: *vibefs
        workspace:
          list-mode: lax
          files: ["**/internal/lifecycle/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/layout, vibefs/internal/refusal, vibefs/internal/version, vibefs/internal/gitodb, vibefs/internal/metastore, vibefs/internal/store, vibefs/internal/session, vibefs/internal/gitstate, vibefs/internal/lifecycle]
          deny: *vibefs
        transports:
          list-mode: lax
          files: ["**/internal/nfs/**", "**/internal/fuse/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/refusal, vibefs/internal/session, vibefs/internal/spin, vibefs/internal/nfs/, vibefs/internal/fuse/]
          deny: *vibefs
        daemon:
          list-mode: lax
          files: ["**/internal/daemon/**", "!$test"]
          deny: [{ pkg: vibefs/internal/terminal, desc: the daemon has no terminal }]
        command:
          list-mode: lax
          files: ["**/cmd/vibe/**", "!$test"]
          deny:
            - { pkg: vibefs/internal/session, desc: ask the daemon through ipc }
            - { pkg: vibefs/internal/store, desc: ask the daemon through ipc }
            - { pkg: vibefs/internal/lifecycle, desc: ask the daemon through ipc }
            - { pkg: vibefs/internal/gitstate, desc: ask the daemon through ipc }
  exclusions:
    warn-unused: false
    rules:
      # A test's table and its closures add up to a score that says little.
      - path: _test\.go
        linters: [gocognit]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
