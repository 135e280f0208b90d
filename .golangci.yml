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
    # Imports run one way. Each rule lists all of VibeFS that a package may import, by
    # prefix unless it ends in $; tests may import more. docs/internals/architecture.md has the picture.
    depguard:
      rules:
        base:
          list-mode: lax
          files: ["**/internal/advice/**", "**/internal/durable/**", "**/internal/english/**", "**/internal/fsutil/**", "**/internal/gitversion/**", "**/internal/hardlink/**", "**/internal/inotify/**", "**/internal/layout/**", "**/internal/nodejs/**", "**/internal/refusal/**", "**/internal/spin/**", "**/internal/statcache/**", "**/internal/statedir/**", "**/internal/version/**", "**/internal/wildmatch/**", "**/internal/must/**", "**/internal/facility/**", "**/internal/terminal/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/gitversion, vibefs/internal/layout, vibefs/internal/refusal]
          deny: &vibefs [{ pkg: vibefs/, desc: imports run one way }]
        gitcmd:
          list-mode: lax
          files: ["**/internal/gitcmd/**", "**/internal/gitoid/**", "**/internal/packedrefs/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/gitoid, vibefs/internal/gitversion, vibefs/internal/statcache, vibefs/internal/wildmatch]
          deny: *vibefs
        gitdriver:
          list-mode: lax
          files: ["**/internal/gitdriver/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/gitcmd]
          deny: *vibefs
        gitfilter:
          list-mode: lax
          files: ["**/internal/gitfilter/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/gitdriver, vibefs/internal/gitfilter/, vibefs/internal/gitoid, vibefs/internal/gitversion, vibefs/internal/hardlink, vibefs/internal/statcache, vibefs/internal/wildmatch]
          deny: *vibefs
        gitodb:
          list-mode: lax
          files: ["**/internal/gitodb/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/gitfilter$, vibefs/internal/gitodb/, vibefs/internal/gitoid, vibefs/internal/hardlink, vibefs/internal/packedrefs, vibefs/internal/refusal, vibefs/internal/statcache]
          deny: *vibefs
        storage:
          list-mode: lax
          files: ["**/internal/metastore/**", "**/internal/store/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/statcache, vibefs/internal/store]
          deny: *vibefs
        session:
          list-mode: lax
          files: ["**/internal/session/**", "!**/sessiontest/**", "!$test"]
          allow: [vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/gitodb, vibefs/internal/hardlink, vibefs/internal/metastore, vibefs/internal/session/, vibefs/internal/statcache, vibefs/internal/store]
          deny: *vibefs
        gitstate:
          list-mode: lax
          files: ["**/internal/gitstate/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/durable, vibefs/internal/english, vibefs/internal/fsutil, vibefs/internal/git, vibefs/internal/layout, vibefs/internal/packedrefs, vibefs/internal/refusal, vibefs/internal/session, vibefs/internal/statcache, vibefs/internal/store]
          deny: *vibefs
        settings:
          list-mode: lax
          files: ["**/internal/settings/**", "!$test"]
          allow: [vibefs/internal/gitcmd, vibefs/internal/gitfilter, vibefs/internal/gitodb]
          deny: *vibefs
        lifecycle:
          list-mode: lax
          files: ["**/internal/lifecycle/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/durable, vibefs/internal/english, vibefs/internal/fsutil, vibefs/internal/git, vibefs/internal/layout, vibefs/internal/lifecycle/, vibefs/internal/metastore, vibefs/internal/nodejs, vibefs/internal/refusal, vibefs/internal/session, vibefs/internal/settings, vibefs/internal/statcache, vibefs/internal/statedir, vibefs/internal/store, vibefs/internal/version]
          deny: *vibefs
        transports:
          list-mode: lax
          files: ["**/internal/fuse/**", "**/internal/nfs/**", "!$test"]
          allow: [vibefs/internal/fuse/, vibefs/internal/inotify, vibefs/internal/nfs/, vibefs/internal/session, vibefs/internal/spin]
          deny: *vibefs
        overlay:
          list-mode: lax
          files: ["**/internal/overlay/**", "!**/internal/overlay/kernel/**", "!$test"]
          allow: [vibefs/internal/overlay/, vibefs/internal/session, vibefs/internal/view]
          deny: *vibefs
        view:
          list-mode: lax
          files: ["**/internal/view/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/layout, vibefs/internal/overlay/kernel]
          deny: *vibefs
        runner:
          list-mode: lax
          files: ["**/internal/runner/**", "!$test"]
          allow: [vibefs/internal/sandbox, vibefs/internal/view]
          deny: *vibefs
        sandbox:
          list-mode: lax
          files: ["**/internal/sandbox/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/view]
          deny: *vibefs
        mount:
          list-mode: lax
          files: ["**/internal/mount/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/durable, vibefs/internal/fsutil, vibefs/internal/fuse, vibefs/internal/inotify, vibefs/internal/layout, vibefs/internal/mount/, vibefs/internal/nfs, vibefs/internal/overlay, vibefs/internal/refusal, vibefs/internal/session, vibefs/internal/view]
          deny: *vibefs
        mount-kernel:
          list-mode: lax
          files: ["**/internal/mount/kernel/**", "**/internal/fuse/kernel/**", "**/internal/nfs/kernel/**", "**/internal/overlay/kernel/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/overlay/kernel, vibefs/internal/fuse/kernel, vibefs/internal/inotify, vibefs/internal/nfs/kernel, vibefs/internal/view]
          deny: *vibefs
        reference:
          list-mode: lax
          files: ["**/internal/reference/**", "!$test"]
          allow: [vibefs/internal/must]
          deny: *vibefs
        ipc:
          list-mode: lax
          files: ["**/internal/ipc/**", "**/internal/launch/**", "!$test"]
          allow: [vibefs/internal/ipc, vibefs/internal/layout, vibefs/internal/refusal, vibefs/internal/statedir, vibefs/internal/view]
          deny: *vibefs
        daemon:
          list-mode: lax
          files: ["**/internal/daemon/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/daemon/, vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/gitstate, vibefs/internal/ipc, vibefs/internal/launch, vibefs/internal/layout, vibefs/internal/lifecycle, vibefs/internal/mount$, vibefs/internal/overlay$, vibefs/internal/refusal, vibefs/internal/sandbox, vibefs/internal/session, vibefs/internal/settings, vibefs/internal/store, vibefs/internal/version]
          deny: *vibefs
        client:
          list-mode: lax
          files: ["**/internal/client/**", "**/internal/doctor/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/client, vibefs/internal/durable, vibefs/internal/english, vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/gitdriver, vibefs/internal/gitversion, vibefs/internal/ipc, vibefs/internal/launch, vibefs/internal/layout, vibefs/internal/mount/kernel, vibefs/internal/nodejs, vibefs/internal/refusal, vibefs/internal/runner, vibefs/internal/sandbox, vibefs/internal/settings, vibefs/internal/statedir, vibefs/internal/terminal, vibefs/internal/version, vibefs/internal/view]
          deny: *vibefs
        mcp:
          list-mode: lax
          files: ["**/internal/mcp/**", "!$test"]
          allow: [vibefs/internal/client, vibefs/internal/english, vibefs/internal/ipc, vibefs/internal/layout, vibefs/internal/version]
          deny: *vibefs
        clone:
          list-mode: lax
          files: ["**/internal/clone/**", "!$test"]
          allow: [vibefs/internal/fsutil, vibefs/internal/gitcmd, vibefs/internal/refusal]
          deny: *vibefs
        dashboard:
          list-mode: lax
          files: ["**/internal/dashboard/**", "**/internal/listing/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/client, vibefs/internal/english, vibefs/internal/ipc, vibefs/internal/listing, vibefs/internal/terminal]
          deny: *vibefs
        command:
          list-mode: lax
          files: ["**/cmd/vibe/**", "!$test"]
          allow: [vibefs/internal/advice, vibefs/internal/client, vibefs/internal/clone, vibefs/internal/daemon$, vibefs/internal/dashboard, vibefs/internal/doctor, vibefs/internal/english, vibefs/internal/fsutil, vibefs/internal/ipc, vibefs/internal/layout, vibefs/internal/listing, vibefs/internal/mcp, vibefs/internal/metastore, vibefs/internal/mount/kernel, vibefs/internal/refusal, vibefs/internal/runner, vibefs/internal/terminal, vibefs/internal/version, vibefs/internal/view]
          deny: *vibefs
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
