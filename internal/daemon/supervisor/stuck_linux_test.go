package supervisor

import (
	"context"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/facility"
)

// A killingFS is a file system that kills whoever calls statfs, and does not answer
// until it is released. The kernel does not let that thread exit meanwhile.
type killingFS struct {
	fs.Inode
	released chan struct{}
}

func (k *killingFS) Statfs(ctx context.Context, _ *fuse.StatfsOut) syscall.Errno {
	if caller, ok := fuse.FromContext(ctx); ok {
		_ = syscall.Kill(int(caller.Pid), syscall.SIGKILL)
	}
	<-k.released
	return 0
}

func TestAServerThatIsStuckInTheKernelIsReplaced(t *testing.T) {
	facility.Need(t, facility.FUSE)
	dir, root := t.TempDir(), &killingFS{released: make(chan struct{})}
	mount, err := fs.Mount(dir, root, &fs.Options{MountOptions: fuse.MountOptions{DirectMount: true}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		close(root.released)
		if err := mount.Unmount(); err != nil {
			t.Error(err)
		}
	})
	t.Setenv(mountVariable, dir)
	if got := supervise(t, "close ready statfs", "stuck? ready finish"); got.err != nil || got.report != "stuck: true" {
		t.Errorf("got %+v", got)
	}
}
