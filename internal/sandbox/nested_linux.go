package sandbox

import (
	"errors"

	"golang.org/x/sys/unix"
)

// In a new /proc, user id 0 could write the kernel's settings, which takes no capability. So root's
// sandbox has one with those covered, and the kernel then lets nobody in it mount another. Agents
// ask their own bubblewrap for one. A script in the place of that gives them the sandbox's instead.

// realBubblewrap is where the script finds the program.
const realBubblewrap = "/run/bwrap"

const bubblewrapScript = `#!/bin/sh
# In root's VibeFS sandbox no new /proc can be mounted, so this binds the one that is there.
options=true
for arg; do
	shift
	if [ "$arg" = -- ]; then options=false; fi
	if $options && [ "$arg $1" = "--proc /proc" ]; then set -- "$@" --bind /proc; else set -- "$@" "$arg"; fi
done
exec ` + realBubblewrap + ` "$@"
`

// wrapBubblewrap puts the script in its place, if the plan has kept the program.
func (t *tree) wrapBubblewrap() error {
	program, kept := t.steps.byPath[realBubblewrap]
	if !kept || program.source == "" {
		return nil
	}
	if err := t.replace(program.source, bubblewrapScript, 0o755); !errors.Is(err, unix.ENOENT) { // It may be hidden.
		return err
	}
	return nil
}
