package gitdir

import (
	"bytes"
	"maps"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// Refs are objects by the full name of the ref that points at each.
type Refs map[string]gitodb.OID

// Refs returns all refs of d but the symbolic ones, and the HEAD of each
// worktree that was added to it.
func (d Dir) Refs() (Refs, error) {
	// Git packs a ref before it deletes the loose one, so in this order none is missed.
	loose := Refs{}
	add := func(name string) error {
		if strings.HasSuffix(name, ".lock") || strings.HasPrefix(name, "worktrees/") && !isWorktreeHead(name) {
			return nil
		}
		data, err := d.Read(name)
		if oid, bad := gitodb.ParseOID(strings.TrimSpace(string(data))); bad == nil && !oid.IsZero() {
			loose[name] = oid
		}
		return err
	}
	for _, top := range []string{"refs", "worktrees"} {
		if err := d.walkFiles(top, add); err != nil {
			return nil, err
		}
	}
	packed, err := d.Read(packedrefs.FileName)
	refs := packedrefs.Parse(packed)
	maps.Copy(refs, loose)
	return refs, err
}

func isWorktreeHead(name string) bool {
	return strings.Count(name, "/") == 2 && strings.HasSuffix(name, "/HEAD")
}

// Stashes returns how many entries `git stash list` would show.
func (d Dir) Stashes() (int, error) {
	log, err := d.Read("logs/refs/stash")
	return bytes.Count(log, []byte("\n")), err
}
