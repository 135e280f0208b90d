package mount

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func writable(t *testing.T, dir string) bool {
	return must.Get(os.Stat(dir))(t).Mode()&0o200 != 0
}

func TestEachDriverHasItsTransport(t *testing.T) {
	set := NewSet(Options{})
	for _, driver := range kernel.Drivers() {
		if got := set.transport(driver.Name()).Name(); got != driver.Name() {
			t.Errorf("the driver %s has the transport %s", driver.Name(), got)
		}
	}
}

func TestPlanRefusesWhatCannotWork(t *testing.T) {
	f := newFixture(t, &fakeTransport{name: "a"})
	must.Get(f.mount("s", Request{Point: f.path("taken")}))(t)
	for request, want := range map[Request]string{
		{Transport: "smb"}:                           "not a way to mount",
		{Transport: kernel.None, AllowOther: true}:   "mounts nothing",
		{Transport: kernel.None, Point: f.path("p")}: "mounts nothing",
		{Point: "relative"}:                          "not an absolute path",
		{Point: f.path("\xff")}:                      "not UTF-8",
		{Point: f.path("git/objects")}:               "VibeFS itself works in",
		{Point: f.Layout().Artifacts("s")}:           "VibeFS itself works in",
		{Point: f.path("taken")}:                     "in the mount of the session s",
		{Point: f.dir + "/other/../taken/deep/down"}: "in the mount of the session s",
	} {
		_, err := f.Plan(request)
		expectError(t, err, want)
	}
	// Sharing the start of a name is not being inside.
	must.Get(f.Plan(Request{Point: f.path("taken2")}))(t)
	must.Get(f.Plan(Request{Point: f.path("github")}))(t)
}

func TestAutoTakesTheFirstTransportThatWorks(t *testing.T) {
	a, b := &fakeTransport{name: "a"}, &fakeTransport{name: "b"}
	f := newFixture(t, a, b)
	expect := func(id, want string) {
		t.Helper()
		if recorded := must.Get(f.mount(id, Request{}))(t); recorded.Transport != want || f.Get(id).Spec != recorded {
			t.Errorf("%s is recorded as %+v and mounted as %+v, want %s", id, recorded, f.Get(id).Spec, want)
		}
	}
	expect("both-work", "a")

	a.mountErr = errors.New("a failed")
	expect("first-fails", "b")
	_, err := f.mount("first-is-named", Request{Transport: "a"})
	expectError(t, err, "a failed")

	a.unavailable = errors.New("no a")
	expect("first-is-missing", "b")

	b.unavailable = errors.New("no b")
	_, err = f.mount("both-are-missing", Request{})
	expectError(t, err, "without mounting\n  B: no b\n  A: no a")
}

func TestOnlyAMountPointThatVibeFSMadeIsRemoved(t *testing.T) {
	f := newFixture(t, &fakeTransport{name: "a"})
	own := f.path("own")
	must.Succeed(t, os.Mkdir(own, 0o755))
	for _, asked := range []string{"", f.path("new/point"), own} {
		spec := must.Get(f.mount("s", Request{Point: asked}))(t)
		point := f.Get("s").Point
		if point != f.Point("s", spec) || writable(t, point) {
			t.Errorf("%q is mounted at %s, or can be written beneath the mount", asked, point)
		}
		must.Succeed(t, f.unmount("s", false))
		if left := fsutil.Exists(point); left != (asked == own) || left && writable(t, point) {
			t.Errorf("after unmounting %q, its being there is %v, or it is writable already", asked, left)
		}
		if f.ReleasePoint("s", spec); asked == own && !writable(t, own) {
			t.Error("the user's directory is still read-only")
		}
	}
}

func TestReleasingAPointSparesTheSessionThatIsOnItNow(t *testing.T) {
	f := newFixture(t, &fakeTransport{name: "a"})
	request := Request{Point: f.path("point")}
	first := must.Get(f.mount("first", request))(t)
	must.Succeed(t, f.unmount("first", false))
	must.Get(f.mount("second", request))(t)
	if f.ReleasePoint("first", first); writable(t, request.Point) {
		t.Error("the point lost its protection")
	}
}

func TestAMountThatFailsLeavesNothing(t *testing.T) {
	transport := &fakeTransport{name: "a"}
	f := newFixture(t, transport)
	full := f.path("full")
	must.Succeed(t, os.MkdirAll(filepath.Join(full, "precious"), 0o755))
	must.Succeed(t, os.Symlink(t.TempDir(), f.path("link")))
	transport.mountErr = errors.New("the kernel refused")
	for point, want := range map[string]string{full: "it holds precious", f.path("link"): "cannot use", f.path("new"): "refused"} {
		existed := fsutil.Exists(point)
		_, err := f.mount("s", Request{Point: point})
		expectError(t, err, want)
		if f.Len() > 0 || f.CheckOutside(point) != nil || fsutil.Exists(point) != existed || existed && !writable(t, point) {
			t.Errorf("the failure at %s left a trace", point)
		}
	}
}

func TestOneOfRacingSessionsGetsAPointByAnyOfItsPaths(t *testing.T) {
	f := newFixture(t, &fakeTransport{name: "a"})
	must.Succeed(t, os.Symlink(f.dir, f.path("alias")))
	points := []string{"point", "alias/point", "alias/alias/point", "point"}
	results := make(chan error)
	for i, point := range points {
		go func() { results <- f.Mount(t.Context(), fmt.Sprint(i), Spec{Transport: "a", Point: f.path(point)}) }()
	}
	for range points {
		if err := <-results; err != nil {
			expectError(t, err, "in the mount of the session")
		}
	}
	if f.Len() != 1 || <-f.mounted != f.path("point") {
		t.Errorf("%d sessions are mounted, or one under a path with a link", f.Len())
	}
}

func TestABusyMountNeedsForce(t *testing.T) {
	transport := &fakeTransport{name: "a", busy: true}
	f := newFixture(t, transport)
	must.Get(f.mount("idle", Request{}))(t)
	must.Get(f.mount("used", Request{}))(t)
	point := f.Get("used").Point
	defer must.Get(os.Open(point))(t).Close()
	us := fmt.Sprintf("(pid %d)", os.Getpid())

	if busy := f.Busy(); len(busy) != 1 || busy[0].ID != "used" || !strings.Contains(busy[0].UsedBy, us) {
		t.Errorf("busy are %+v", busy)
	}
	err := f.unmount("used", false)
	if expectError(t, err, us); refusal.Status(err) != refusal.StatusRefused || f.Get("used") == nil {
		t.Errorf("%v is no refusal, or the mount has gone", err)
	}
	if must.Succeed(t, f.unmount("used", true)); f.Get("used") != nil || transport.Mounted(point) {
		t.Error("the mount is still there")
	}
}

func TestPollFindsAnUnmountByAnotherProcess(t *testing.T) {
	transport := &fakeTransport{name: "a"}
	f := newFixture(t, transport)
	must.Get(f.mount("s", Request{}))(t)
	point := f.Get("s").Point
	if f.Poll("s"); f.Get("s") == nil {
		t.Fatal("a live mount was dropped")
	}
	must.Succeed(t, transport.Unmount(point))
	if f.Poll("s"); f.Get("s") != nil || f.CheckOutside(point) != nil {
		t.Error("the mount is still in the set")
	}
}

func TestAnAbortedMountIsMadeAgain(t *testing.T) {
	transport := &fakeTransport{name: "a", notifies: true}
	f := newFixture(t, transport)
	must.Get(f.mount("s", Request{}))(t)
	<-f.mounted
	aborted := f.Get("s")
	must.Succeed(t, aborted.conn.Close())
	if point := <-f.mounted; point != aborted.Point || f.Get("s") == aborted {
		t.Fatalf("it was at %s, and is at %s", aborted.Point, point)
	}

	unlock := f.LockService("s")
	transport.mountErr = errors.New("the kernel refused")
	unlock()
	must.Succeed(t, f.Get("s").conn.Close())
	if expectError(t, <-f.failed, "refused"); f.Len() > 0 {
		t.Error("the dead mount is still in the set")
	}
}

func TestAMountSatisfiesOnlyRequestsForNoMore(t *testing.T) {
	m := &Mount{ID: "s", Point: "/real/p", Spec: Spec{Transport: kernel.FUSE, Point: "/link/p"}}
	for request, want := range map[Request]bool{
		{}: true, {Transport: kernel.Auto}: true, {Transport: kernel.FUSE, Point: "/real/p/"}: true, {Point: "/link/p"}: true,
		{Transport: kernel.NFS}: false, {Point: "/real"}: false, {AllowOther: true}: false,
	} {
		if err := m.Satisfies(request); (err == nil) != want {
			t.Errorf("%+v gave %v", request, err)
		}
	}
}
