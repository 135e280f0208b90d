package e2e

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
)

func TestScanTakesInOutsideEdits(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{"clean": "clean\n", "dir/shadowed": "base\n"})
		s := w.Spawn("s")
		inside, outside := w.In(s.Dir), w.In(w.StatePath("sessions", "s"))
		inside.Sh(`for f in edited removed moved copied same; do echo "$f before" >$f; done; vibe scan; cat * dir/* 2>/dev/null || true`)
		inodes := inside.Sh(`stat -c %i moved copied`)

		if m == harness.Overlay { // overlayfs forbids changing a layer beneath a mount.
			w.Vibe("unmount", "s")
			w.Vibe("scan", "s") // A fold in between may have dropped the hashes by which a copy is known for a move.
		}
		outside.Sh(`echo after >edited; rm removed; mkdir -p dir; mv moved dir/here; cp copied there; rm copied
			echo new >added; echo mine >dir/shadowed`)
		got := harness.JSON[ipc.Scanned](w, "scan", "s")
		want := ipc.Scanned{
			VibeID: "s", Added: []ipc.Path{"added"}, Modified: []ipc.Path{"dir/shadowed", "edited"}, Removed: []ipc.Path{"removed"},
			Moved: []ipc.Move{{From: "moved", To: "dir/here"}, {From: "copied", To: "there"}}, Hashed: got.Hashed, Skipped: got.Skipped,
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
		w.Mounted("mount", "s")
		if got := inside.Sh(`cat edited added dir/shadowed dir/here; ls`); got != "after\nnew\nmine\nmoved before\nadded\nclean\ndir\nedited\nsame\nthere" {
			t.Errorf("the mount shows %q", got)
		}
		if after := inside.Sh(`stat -c %i dir/here there`); after != inodes && m != harness.Overlay { // which shows the disk's
			t.Errorf("the moved files have the inodes %q, and had %q", after, inodes)
		}

		harness.Eventually(t, "a scan skips every file", func() bool { return harness.JSON[ipc.Scanned](w, "scan", "s").Hashed == 0 })
		if deep := harness.JSON[ipc.Scanned](w, "scan", "s", "--deep"); deep.Hashed != 6 || deep.Skipped != 0 {
			t.Errorf("a deep scan gave %+v", deep)
		}
	})
}

func TestPromoteNeverMissesAnOutsideEdit(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "base\n"})
	w.Spawn("s").Write(map[string]string{"a": "one\n", "gone": "x"})
	w.Vibe("promote", "s")

	// The same size and the same mtime: only the ctime tells.
	w.In(w.StatePath("sessions", "s")).Sh(`touch -r a "$HOME/time"; echo two >a; touch -r "$HOME/time" a; rm gone; echo new >new; ln -s a link`)
	w.Fails(3, "unpromoted", "close", "s")
	w.Vibe("promote", "s")
	if got := w.Sh(`git ls-tree --name-only vibes/s; git show vibes/s:a`); got != "a\nlink\nnew\ntwo" {
		t.Errorf("promoted %q", got)
	}
}

func TestInspectWorksWithAndWithoutADaemon(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"clean": "clean\n"})
	if got := w.Vibe("inspect", "--json"); got != `{"rows":[]}` {
		t.Errorf("before any session: %s", got)
	}
	w.Spawn("s").Write(map[string]string{"new": "new\n"})
	running := w.Vibe("inspect", "inode:")
	if !strings.Contains(running, `"path":"clean","git_oid":"`+w.Repo.Git("rev-parse", "HEAD:clean")) || !strings.Contains(running, `"path":"new","git_oid":null`) {
		t.Errorf("inodes:\n%s", running)
	}
	w.Vibe("daemon", "stop")
	if stopped := w.Vibe("inspect", "inode:"); stopped != running {
		t.Errorf("without a daemon:\n%s", stopped)
	}
	if got := w.Sh(`vibe inspect dirty:s:n; test ! -e .vibe/vibed.sock`); got != "dirty:s:new\t\"1\"" {
		t.Errorf("dirty: %q", got)
	}
}

func TestGCFreesOnlyWhatNoSessionNeeds(t *testing.T) {
	t.Parallel()
	const size = 1 << 20
	w := harness.New(t, map[string]string{"a": "a\n"})
	for _, id := range []string{"kept", "closed"} {
		w.In(w.Spawn(id).Dir).Sh(`head -c 1048576 /dev/urandom >data; vibe snapshot $1 saved; mv data "$HOME/$1"`, id)
	}
	w.Vibe("close", "closed", "--force")

	dry, wet := harness.JSON[ipc.Collected](w, "gc", "--dry-run"), harness.JSON[ipc.Collected](w, "gc")
	if dry.FreedBytes < size || dry.FreedBytes >= 2*size || wet.FreedBytes != dry.FreedBytes || wet.StoredBytes < size {
		t.Errorf("a dry run gave %+v, and gc %+v", dry, wet)
	}
	if again := harness.JSON[ipc.Collected](w, "gc"); again.FreedBytes != 0 {
		t.Errorf("a second gc gave %+v", again)
	}
	w.Sh(`vibe restore kept saved; cmp "$(vibe mount kept)/data" "$HOME/kept"`)
}

func TestPurgeRemovesEveryTrace(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a\n"})
	const traces = `find . "$HOME" -name objects -prune -o -name 'state' -o -print | sort; cat .git/info/exclude .git/config`
	before := w.Sh(traces)
	w.Spawn("a-idle")
	s := w.Spawn("busy")
	s.Write(map[string]string{"a": "work\n"})

	w.Fails(3, "busy: ", "purge")
	w.Vibe("promote", "busy")
	sitter := w.In(s.Dir).Command("sleep", "infinity")
	harness.Must(t, sitter.Start())
	w.Fails(3, "in use by sleep", "purge")
	harness.Must(t, sitter.Process.Kill())
	_ = sitter.Wait() // It was killed.
	w.Fails(3, "refs/vibes/busy has commits", "purge", "--refs")
	if purged := harness.JSON[ipc.Purged](w, "purge"); len(purged.Closed) != 2 || len(purged.KeptRefs) != 1 {
		t.Errorf("got %+v", purged)
	}
	if got := w.Sh(`test ! -e .git/vibe; git show vibes/busy:a`); got != "work" {
		t.Errorf("the ref holds %q", got)
	}

	w.Vibe("purge", "--refs", "--force")
	if diff := cmp.Diff(before, w.Sh(traces)); diff != "" {
		t.Error(diff)
	}
}
