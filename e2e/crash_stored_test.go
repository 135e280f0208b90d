package e2e

import (
	"flag"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/gittest"
)

var storeAs = flag.String("store-sessions-as", "", "add an archive of this name to testdata/stored, in today's format")

// describeStored prints what the sessions of an archive hold. Its output is in
// each archive, so it can only be changed in ways that print the same.
const describeStored = `
	export LC_ALL=C
	show() (
		cd "$(vibe mount $1 --mount fuse)"
		find . -mindepth 1 ! -name .git ! -type d -printf '%p %y %m %n %i %l\n' | sort
		grep -r . --exclude=.git . | sort
		git status --porcelain
		git log --format='%H %s'
		git stash list --format=%H
	)
	show work; show twin; show queued
	git rev-parse vibes/work vibes/queued
	vibe restore work saved >/dev/null; show work | sed 's/ [0-9]* \([^ ]*\)$/ \1/'`

// TestStoredSessionsOfEveryFormatOpen holds each release to the state that the
// earlier ones left on their users' disks. An archive is never made again.
func TestStoredSessionsOfEveryFormatOpen(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(harness.Checkout(), "e2e", "testdata", "stored")
	if *storeAs != "" {
		storeSessions(t, filepath.Join(dir, *storeAs+".tar.gz"))
	}
	archives, _ := filepath.Glob(filepath.Join(dir, "*.tar.gz"))
	if len(archives) == 0 {
		t.Fatal("no archive in", dir)
	}
	for _, archive := range archives {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			w := harness.FUSE.Around(t, gittest.At(t, t.TempDir()))
			w.Sh(`tar -xpzf "$1" --no-same-owner`, archive)
			want := w.Sh(`cat description`)
			w.Vibe("check", "--deep")
			if diff := cmp.Diff(want, w.Sh(describeStored)); diff != "" {
				t.Errorf("(-stored +found):\n%s", diff)
			}
			w.Sh(`vibe promote twin; git fsck --strict`)
		})
	}
}

// storeSessions archives a session with every kind of change, a snapshot, a
// fork, and a promote that is still in the queue.
func storeSessions(t *testing.T, archive string) {
	w := harness.New(t, crashEveryFile)
	faults := newFaults(t, w)
	w.In(w.Spawn("work").Dir).Sh(`
		echo promoted >dir/c; vibe promote
		echo stashed >a; git stash -q
		echo committed >own; git add own; git commit -qm 'Commit in the session'
		` + crashEveryChange + `
		git -c core.untrackedCache=false update-index --no-untracked-cache # It names the mount point.
		vibe snapshot work saved; vibe fork work twin --mount fuse
		echo later >later; rm moved`)
	w.Spawn("queued").Write(map[string]string{"a": "queued\n"})
	faults.arm("promote.move-ref", durable.Fail)
	w.Fails(1, "unfinished", "promote", "queued")

	// What is left out is a cache, or names this machine; a start makes it again.
	w.Sh(`
		for id in work twin queued; do vibe unmount $id; done
		vibe daemon stop
		mkdir "$HOME/stored"; cp -a .git "$HOME/stored"
		sh -ec "$2" >"$HOME/stored/description"
		cd "$HOME/stored/.git"
		rm -rf hooks/* logs vibe/metadata.db vibe/vibed.log vibe/daemon.lock vibe/nfs.port vibe/last-check
		sed -i '/_dir"/d; s/,$//' vibe/format.json
		grep -rlZF "$TMPDIR" vibe/git | xargs -0 rm
		sed -i "s|$TMPDIR|/moved|" vibe/meta/*/session.json vibe/meta/*/snapshots/*.json
		if grep -rF "$TMPDIR" ..; then exit 1; fi
		test ! -e "$1"; mkdir -p "$(dirname "$1")"
		tar -czf "$1" -C .. --sort=name --owner=0 --group=0 --numeric-owner .git description`, archive, describeStored)
}
