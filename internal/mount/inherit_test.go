package mount

import (
	"maps"
	"os/exec"
	"slices"
	"testing"

	"vibefs/internal/facility"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/must"
)

func TestTheNextSetResumesAMountOrDetachesIt(t *testing.T) {
	facility.Need(t, facility.FUSE)
	f := newFixture(t)
	spec := must.Get(f.mount("s", Request{Transport: kernel.FUSE}))(t)
	point := f.Get("s").Point
	port := f.exports.Port()
	// These are what a server of another version looks for.
	names := []string{"mount/s/device", "mount/s/memory", "nfs"}
	expectHeld := func(want ...string) {
		t.Helper()
		if held := slices.Sorted(maps.Keys(f.held)); !slices.Equal(held, want) {
			t.Errorf("held are %v, want %v", held, want)
		}
	}
	restart := func() {
		must.Succeed(t, f.Suspend())
		must.Succeed(t, f.exports.Close())
		f.start()
	}
	expectHeld(names...)
	device := f.held[names[0]].File

	restart()
	f.Resume("s", f.files)
	f.Restore(t.Context(), "s", spec)
	f.DetachUnrestored()
	if f.Get("s") == nil || f.held[names[0]].File != device || f.exports.Port() != port {
		t.Fatal("the mount or the port was not taken over")
	}
	// A server that uses its own mount can deadlock, so another process reads it.
	if text := must.Get(exec.Command("cat", point+"/README").Output())(t); string(text) != "hello\n" {
		t.Errorf("the mount has %q", text)
	}

	restart()
	if f.DetachUnrestored(); kernel.Lookup(kernel.FUSE).Mounted(point) {
		t.Error("a mount that no session wants is still there")
	}
	expectHeld("nfs")
	f.ReleasePoint("s", spec)
}
