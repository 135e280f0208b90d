package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

type cloneResult struct {
	Path     string
	Blobless bool
	Warnings []string
}

// newCloneWorld returns a world that stands in an empty directory, and the URL of its repository.
func newCloneWorld(t *testing.T, m harness.Transport) (w *harness.World, origin *gittest.Repo, url string) {
	origin = gittest.New(t)
	origin.Commit(map[string]string{".gitignore": "out\n", "README": "old\n", "src/a.c": "a\n", "src/.gitignore": "*.o\n", "src/deep/b.c": "b\n"})
	origin.Commit(map[string]string{"README": "new\n"})
	origin.Git("config", "uploadpack.allowFilter", "true")
	return m.Around(t, origin).In(t.TempDir()), origin, "file://" + origin.Dir
}

const countMissing = `git rev-list --objects --all --quiet --missing=print | wc -l | tr -d ' '`

func TestACloneHasNoFilesUntilASessionReadsThem(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w, origin, url := newCloneWorld(t, m)
		made := harness.JSON[cloneResult](w, "clone", url+"/.git/")
		expect(t, "the name", filepath.Base(made.Path), filepath.Base(origin.Dir))
		expect(t, "blobless, and warnings", []bool{made.Blobless, len(made.Warnings) > 0}, []bool{true, false})
		w = m.Around(t, gittest.At(t, made.Path))
		expect(t, "the directory", w.Sh(`ls -A`), ".git")
		expect(t, "the missing blobs", w.Sh(countMissing), "6")

		w.Sh(`git config user.name Tester; git config user.email tester@example.com`)
		s := w.Spawn("s")
		expect(t, "the status", w.In(s.Dir).Sh(`git status --short`), "")
		expect(t, "the blobs that it left missing: the old README, a.c and b.c", w.Sh(countMissing), "3")
		expect(t, "the session", w.In(s.Dir).Sh(`cat README src/a.c src/deep/b.c`), "new\na\nb")
		s.Write(map[string]string{"src/a.c": "changed\n"})
		w.Vibe("promote", "s", "-m", "Change a")
		expect(t, "the clone after a merge", w.Sh(`git merge -q vibes/s; git status --short; ls; git log -1 --format=%s`), "Change a")
		expect(t, "the files, once checked out", w.Sh(`git sparse-checkout disable; cat README src/a.c; git status --short`), "new\nchanged")
	})
}

func TestCloneFallsBackToAFullClone(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"no filters":        `git -C "$1" config uploadpack.allowFilter false`,
		"not this filter":   `git -C "$1" config uploadpackfilter.blob:none.allow false`,
		"no single objects": `git config --global protocol.version 0`,
		"nothing to filter": `git -C "$1" update-ref -d HEAD`,
		"no default branch": `git -C "$1" config uploadpack.allowFilter false; git -C "$1" symbolic-ref HEAD refs/heads/gone`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, origin, url := newCloneWorld(t, harness.None)
			w.Sh(script, origin.Dir)
			made := harness.JSON[cloneResult](w, "clone", url, "a/b")
			expect(t, "blobless", made.Blobless, false)
			expect(t, "what is missing or promised", w.In(made.Path).Sh(countMissing+`
				git fsck 2>/dev/null; ls; ls .git/objects/pack | cat - .git/config | grep -i -e promisor -e partial || true`), "0")
		})
	}
}

func TestAFailedCloneLeavesNothing(t *testing.T) {
	t.Parallel()
	w, _, url := newCloneWorld(t, harness.None)
	w.Sh(`mkdir empty full; echo mine >full/file`)
	w.Fails(1, "git clone failed", "clone", url+"-gone", "a/b/c")
	w.Fails(1, "git clone failed", "clone", url+"-gone", "empty")
	w.Fails(1, "git clone failed", "clone", "--", "--upload-pack=touch ran", "x")
	w.Fails(1, "not an empty directory", "clone", url, "full")
	w.Fails(1, "not an empty directory", "clone", url, "full/file")
	w.Fails(2, "name one after it", "clone", "file:///")

	// The server says that it has begun, and then sends nothing.
	begun := filepath.Join(t.TempDir(), "begun")
	w.Sh(`git config --global uploadpack.packObjectsHook "echo \$\$ >'$1.new'; mv '$1.new' '$1'; while test -e '$1'; do sleep 0.05; done; false"`, begun)
	cmd := w.Interactive("vibe", "clone", url, "d/e")
	harness.Must(t, cmd.Start())
	harness.Eventually(t, "the server begins", func() bool { _, err := os.Stat(begun); return err == nil })
	harness.Must(t, cmd.Process.Signal(syscall.SIGTERM))
	harness.Must(t, os.Remove(begun))
	if cmd.Wait() == nil {
		t.Error("the interrupted clone succeeded")
	}
	expect(t, "what is left", strings.Fields(w.Sh(`find . | sort`)), []string{".", "./empty", "./full", "./full/file"})
}
