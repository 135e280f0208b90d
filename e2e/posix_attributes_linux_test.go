package e2e

import (
	"io"
	"net"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
)

func posixTimes(d posixDir) {
	d.write("new", "new")
	atime, mtime := unix.Timespec{Sec: 1e9, Nsec: 123456789}, unix.Timespec{Sec: 1 << 31, Nsec: 987654321}
	for _, name := range []string{"clean", "new", "a", "link"} {
		d.must(unix.UtimesNanoAt(unix.AT_FDCWD, d.path(name), []unix.Timespec{atime, mtime}, unix.AT_SYMLINK_NOFOLLOW))
		if got := d.stat(name); got.Atim != atime || got.Mtim != mtime || got.Ctim == mtime {
			d.Errorf("%s has atime %v, mtime %v and ctime %v", name, got.Atim, got.Mtim, got.Ctim)
		}
	}

	for _, c := range []struct {
		what, watched string
		newMtime      bool
		change        func() error
	}{
		{"chmod", "other", false, func() error { return os.Chmod(d.path("other"), 0o600) }},
		{"link", "other", false, func() error { return os.Link(d.path("other"), d.path("second")) }},
		{"unlink", "other", false, func() error { return os.Remove(d.path("second")) }},
		{"write", "other", true, func() error { return os.WriteFile(d.path("other"), []byte("x"), 0) }},
		{"create", "full", true, func() error { return os.Mkdir(d.path("full/y"), 0o755) }},
		{"rename", "full", true, func() error { return os.Rename(d.path("full/y"), d.path("y")) }},
		{"remove", "full", true, func() error { return os.Remove(d.path("full/x")) }},
	} {
		before := d.stat(c.watched)
		harness.Eventually(d, "the kernel's coarse clock has passed the ctime", func() bool {
			var now unix.Timespec
			return unix.ClockGettime(unix.CLOCK_REALTIME_COARSE, &now) == nil && now.Nano() > before.Ctim.Nano()
		})
		d.must(c.change())
		after := d.stat(c.watched)
		if after.Ctim.Nano() <= before.Ctim.Nano() || (after.Mtim != before.Mtim) != c.newMtime {
			d.Errorf("%s took ctime from %v to %v, and mtime from %v to %v", c.what, before.Ctim, after.Ctim, before.Mtim, after.Mtim)
		}
		if after.Ctim.Nano() > time.Now().UnixNano() {
			d.Errorf("after %s, the ctime is in the future", c.what)
		}
	}
}

func posixModesAndOwners(d posixDir) {
	if ran := d.sh("./script"); ran != "ran\n" {
		d.Errorf("the script printed %q", ran)
	}
	for name, mode := range map[string]uint32{"clean": 0o4711, "other": 0, "a": 0o3777} {
		d.must(unix.Chmod(d.path(name), mode))
		if got := d.stat(name).Mode & 0o7777; got != mode {
			d.Errorf("%s has mode %o, want %o", name, got, mode)
		}
	}
	if modes := d.sh("umask 027; mkdir made; : >file; stat -c %a made file"); modes != "750\n640\n" {
		d.Errorf("under umask 027, the modes are %q", modes)
	}

	owner, group := os.Getuid(), os.Getgid()
	if owner == 0 {
		owner, group = 1234, 5678
	}
	for _, name := range []string{"clean", "a", "link"} {
		d.must(os.Lchown(d.path(name), owner, group))
		if got := d.stat(name); int(got.Uid) != owner || int(got.Gid) != group {
			d.Errorf("%s belongs to %d:%d", name, got.Uid, got.Gid)
		}
	}
	if mode := d.stat("clean").Mode & 0o7777; mode != 0o711 {
		d.Errorf("chown left the mode %o, where set-uid must go", mode)
	}
	d.must(os.Mkdir(d.path("a/inherits"), 0o755))
	if got := d.stat("a/inherits"); int(got.Gid) != group || got.Mode&unix.S_ISGID == 0 {
		d.Errorf("below a set-gid directory: group %d, mode %o", got.Gid, got.Mode)
	}
	wantLinks := 4
	if d.onOverlay() { // overlayfs does not count for a directory that is in both layers.
		wantLinks = 1
	}
	if links := d.stat("a").Nlink; int(links) != wantLinks && !d.onDisk() { // not every disk counts
		d.Errorf("a directory with two others in it has %d links", links)
	}
}

func posixSpecialFiles(d posixDir) {
	if got := d.sh("mkfifo fifo; echo through >fifo & cat fifo; wait; test -p fifo"); got != "through\n" {
		d.Errorf("the FIFO carried %q", got)
	}

	// The directory's own path may be too long for a socket address.
	address := "/proc/self/fd/" + strconv.Itoa(int(d.open(".", os.O_RDONLY).Fd())) + "/socket"
	listener, err := net.Listen("unix", address)
	d.must(err)
	defer listener.Close()
	client, err := net.Dial("unix", address)
	d.must(err)
	_, err = io.WriteString(client, "hello")
	d.must(err)
	d.must(client.Close())
	server, err := listener.Accept()
	d.must(err)
	defer server.Close()
	if got, err := io.ReadAll(server); string(got) != "hello" || d.stat("socket").Mode&unix.S_IFMT != unix.S_IFSOCK {
		d.Errorf("the socket carried %q, %v", got, err)
	}

	if os.Getuid() == 0 {
		device := unix.Mkdev(259, 70000)
		d.must(unix.Mknod(d.path("device"), unix.S_IFBLK, int(device)))
		if got := d.stat("device"); got.Rdev != device || got.Mode != unix.S_IFBLK {
			d.Errorf("the device is %#x, with mode %o", got.Rdev, got.Mode)
		}
	}
}

func posixStatFS(d posixDir) {
	var got, disk unix.Statfs_t
	d.must(unix.Statfs(d.dir, &got))
	d.must(unix.Statfs(d.world.Repo.Dir, &disk))
	// An NFS client rounds to blocks of its own.
	if off := int64(got.Blocks)*got.Frsize - int64(disk.Blocks)*disk.Frsize; max(off, -off) > got.Frsize {
		d.Errorf("the mount has %+v, and the disk under it %+v", got, disk)
	}
	if got.Bavail == 0 || got.Bavail > got.Bfree || got.Bfree >= got.Blocks || got.Namelen != 255 {
		d.Errorf("these figures cannot be: %+v", got)
	}
}
