package gitodb

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// The links appear after the check that would refuse them, as when a sandbox wins the race.
func TestSandboxedWritesFollowNoLink(t *testing.T) {
	t.Parallel()
	gitDir, outside := t.TempDir(), t.TempDir()
	objects := filepath.Join(gitDir, "objects")
	repo := must.Get(Open(gittest.New(t).CommonDir(), Options{Dir: t.TempDir(), FindSandbox: func(string) string { return gitDir }}))(t)
	defer func() { _ = repo.Close() }()
	view := repo.WithObjectDir(objects)

	id := must.Get(view.Git(t.Context(), "hash-object", "-w", "--stdin").Stdin(strings.NewReader("by Git")).Text())(t)
	for _, id := range []string{id, must.Get(view.WriteBlob([]byte("by us")))(t).String()} {
		if _, err := os.Stat(filepath.Join(objects, id[:2], id[2:])); err != nil {
			t.Errorf("an object did not arrive: %v", err)
		}
	}

	plant := fmt.Sprintf(`!cd '%s' && rm -r * && for i in $(seq 0 255); do printf '%%02x\n' $i; done | xargs -n1 ln -s '%s' && `, objects, outside)
	if err := view.Git(t.Context(), "-c", "alias.race="+plant+"echo new | git hash-object -w --stdin", "race").Run(); err == nil ||
		!strings.Contains(err.Error(), "store an object in the session") {
		t.Errorf("Git's write through a link gave %v", err)
	}
	if _, err := view.WriteBlob([]byte("new")); err == nil {
		t.Error("a blob was written through a link")
	}
	if entries := must.Get(os.ReadDir(outside))(t); len(entries) > 0 {
		t.Errorf("%s was written outside", entries[0].Name())
	}
}
