# The .deb. scripts/dist sets the variables and lays out $TREE.
name: vibe
version: ${VERSION}
arch: ${ARCH}
section: vcs
priority: optional
maintainer: ${MAINTAINER}
description: |
  copy-on-write Git workspaces for coding agents
  VibeFS gives each agent a session: a writable copy of a Git repository that is
  mounted in milliseconds over overlayfs, FUSE or NFS, with no checkout, and is
  then checked and merged into a branch.
depends:
  - git (>= 1:2.38)
  - fuse3
  - ${LIBC}
recommends:
  - bubblewrap
suggests:
  - git-lfs
contents:
  - { src: "${TREE}/bin/vibe", dst: /usr/bin/vibe, expand: true }
  - { src: "${TREE}/share/man/man1/vibe.1.gz", dst: /usr/share/man/man1/vibe.1.gz, expand: true }
  - { src: "${TREE}/share/doc/vibe", dst: /usr/share/doc/vibe, type: tree, expand: true }
  - { src: "${TREE}/share/bash-completion/completions/vibe", dst: /usr/share/bash-completion/completions/vibe, expand: true }
  - { src: "${TREE}/share/zsh/site-functions/_vibe", dst: /usr/share/zsh/vendor-completions/_vibe, expand: true }
  - { src: "${TREE}/share/fish/vendor_completions.d/vibe.fish", dst: /usr/share/fish/vendor_completions.d/vibe.fish, expand: true }
