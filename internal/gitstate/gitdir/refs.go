package gitdir

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"strings"

	"vibefs/internal/gitodb"
)

// PackedRefs is the file that holds refs in bulk.
const PackedRefs = "packed-refs"

// Refs are objects by the full name of the ref that points at each.
type Refs map[string]gitodb.OID

// ParseRefs reads lines of an object id, a space and a name, and skips all other
// lines. That is the format of packed-refs.
func ParseRefs(packed []byte) Refs {
	refs := Refs{}
	for line := range strings.Lines(string(packed)) {
		id, name, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		if oid, err := gitodb.ParseOID(id); err == nil && !oid.IsZero() {
			refs[name] = oid
		}
	}
	return refs
}

func findPacked(packed []byte, name string) gitodb.OID {
	end := bytes.Index(packed, []byte(" "+name+"\n"))
	if end < 0 {
		return gitodb.OID{}
	}
	oid, _ := gitodb.ParseOID(string(packed[bytes.LastIndexByte(packed[:end], '\n')+1 : end])) // Git skips a bad line too.
	return oid
}

// packedHeader lets Git search the file instead of reading all of it.
const packedHeader = "# pack-refs with: sorted \n"

// Pack returns refs as a packed-refs file.
func (r Refs) Pack() []byte { return overlay(nil, r) }

func appendRef(packed []byte, id, name string) []byte {
	return fmt.Appendf(packed, "%s %s\n", id, name)
}

// Refs returns all refs of d but the symbolic ones, and the HEAD of each
// worktree that was added to it.
func (d Dir) Refs() (Refs, error) {
	// Git packs a ref before it deletes the loose one, so in this order none is missed.
	loose := Refs{}
	add := func(name string, _ fs.FileInfo) error {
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
		if err := d.Walk(top, add); err != nil {
			return nil, err
		}
	}
	packed, err := d.Read(PackedRefs)
	refs := ParseRefs(packed)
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
