package nfs

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vibefs/internal/must"
	"vibefs/internal/nfs/internal/mountd"

	"github.com/go-git/go-billy/v5"
	"github.com/go-git/go-billy/v5/osfs"
	gonfs "github.com/willscott/go-nfs"
	"github.com/willscott/go-nfs/helpers"
	"golang.org/x/sys/unix"
)

// mknodHandler gets go-nfs past its refusal of MKNOD. A call of one of its
// methods for special files would panic, and none comes.
type mknodHandler struct{ gonfs.Handler }

func (mknodHandler) Change(billy.Filesystem) billy.Change { return struct{ gonfs.UnixChange }{} }

// TestWhyGoNFSServesOnlyMOUNT runs go-nfs as it comes over a plain
// directory, and shows a fault in the procedures that this package answers
// itself. When a new release fails a case, update the table in docs/internals/nfs.md.
// COMMIT is missing: that it syncs nothing shows in no reply.
func TestWhyGoNFSServesOnlyMOUNT(t *testing.T) {
	dir := t.TempDir()
	must.Succeed(t, os.MkdirAll(filepath.Join(dir, "full", "sub"), 0o755))
	must.Succeed(t, os.Mkdir(filepath.Join(dir, "empty"), 0o755))
	for _, name := range []string{"file", "big"} {
		must.Succeed(t, os.WriteFile(filepath.Join(dir, name), []byte("content"), 0o600))
	}
	must.Succeed(t, os.Chtimes(filepath.Join(dir, "file"), time.Unix(1, 0), time.Unix(2, 0)))
	must.Succeed(t, os.Symlink("file", filepath.Join(dir, "symlink")))
	must.Succeed(t, unix.Lutimes(filepath.Join(dir, "symlink"), []unix.Timeval{{Sec: 1}, {Sec: 2}}))
	must.Succeed(t, os.Truncate(filepath.Join(dir, "big"), gonfs.MaxRead+1))

	listener := must.Get(Listen(0))(t)
	defer func() { must.Succeed(t, listener.Close()) }()
	defer gonfs.Log.SetLevel(gonfs.Log.GetLevel())
	gonfs.Log.SetLevel(gonfs.FatalLevel)
	go func() {
		_ = gonfs.Serve(listener, helpers.NewCachingHandler(mknodHandler{helpers.NewNullAuthHandler(osfs.New(dir))}, 1024))
	}()
	c := dial(t, listener.Addr().String())
	root := c.mount("/").ok().handle()
	file, big := c.lookup(root, "file"), c.lookup(root, "big")

	afterAttr := func(r *reply) *reply { r.ok().postOpAttr(); return r }
	noBefore := func(r *reply) bool {
		r.created()
		r.postOpAttr()
		return !r.Bool()
	}
	needsSameListing := func(procedure string) bool {
		r := afterAttr(c.call(procedure, on(root).u64(0, 0).u32(4096, 4096)))
		verifier := r.Uint64()
		return c.call(procedure, on(root).u64(2, verifier+1).u32(4096, 4096)).status != statusOK
	}
	for _, test := range []struct {
		procedure, fault string
		shows            func() bool
	}{
		{"GETATTR", "the ctime is the mtime", func() bool { return c.getAttr(file).Ctime == 2<<32 }},
		{"LOOKUP", "a name may hold a slash", func() bool { return c.call("LOOKUP", on(root).text("full/sub")).status == statusOK }},
		{"ACCESS", "everything is granted", func() bool { return afterAttr(c.as(bob).call("ACCESS", on(file).u32(0x3f))).Uint32() == 0x3f }},
		{"SETATTR", "anyone may truncate", func() bool { return c.as(bob).setAttr(file, size(7)).status == statusOK }},
		{"READ", "a long one ends the file early", func() bool {
			data, end := c.read(big, 0, gonfs.MaxRead+1)
			return end && len(data) <= gonfs.MaxRead
		}},
		{"WRITE", "an unsynced one is called stable", func() bool {
			r := c.write(file, 0, writeUnstable, "x").ok()
			r.wcc()
			r.Uint32() // the count
			return r.Uint32() == writeFileSync
		}},
		{"CREATE", "no exclusive mode", func() bool {
			return c.call("CREATE", on(root).text("x").u32(createExclusive).u64(1)).status != statusOK
		}},
		{"MKDIR", "no attributes from before", func() bool { return noBefore(c.call("MKDIR", on(root).text("new").u32(0, 0, 0, 0, 0, 0))) }},
		{"SYMLINK", "no attributes from before", func() bool {
			return noBefore(c.call("SYMLINK", on(root).text("link").u32(0, 0, 0, 0, 0, 0).text("file")))
		}},
		{"MKNOD", "a character device is reported made, and is not", func() bool {
			made := c.call("MKNOD", on(root).text("tty").u32(typeCharacter).set(mode(0o600)).u32(5, 0)).status == statusOK
			return made && c.call("LOOKUP", on(root).text("tty")).status == statusNoEnt
		}},
		{"RMDIR", "EIO for ENOTEMPTY", func() bool { return c.call("RMDIR", on(root).text("full")).status == statusIO }},
		{"RENAME", "EIO for ENOTEMPTY", func() bool { return c.rename(root, "empty", root, "full").status == statusIO }},
		{"REMOVE", "it removes a directory", func() bool { return c.call("REMOVE", on(root).text("empty")).status == statusOK }},
		{"READDIR", "cookies hold for one listing only", func() bool { return needsSameListing("READDIR") }},
		{"READDIRPLUS", "cookies hold for one listing only", func() bool { return needsSameListing("READDIRPLUS") }},
		{"READLINK", "the ctime is the mtime", func() bool {
			attr := c.call("READLINK", on(c.lookup(root, "symlink"))).ok().postOpAttr()
			return attr.Ctime == 2<<32
		}},
		{"FSSTAT", "four bytes too many", func() bool { return len(afterAttr(c.call("FSSTAT", on(root))).Rest()) == 6*8+4+4 }},
		{"FSINFO", "transfers of 1 GiB", func() bool { return afterAttr(c.call("FSINFO", on(root))).Uint32() == 1<<30 }},
		{"PATHCONF", "one link at most", func() bool { return afterAttr(c.call("PATHCONF", on(root))).Uint32() == 1 }},
		{"EXPORT", "missing, with the wrong code", func() bool { return c.exchange(mountd.Program, 3, uint32(gonfs.MountProcExport), nil).Uint32() == 2 }},
		{"LINK", "its arguments are misread", func() bool {
			// With a real directory handle, go-nfs would read a length out of it and allocate that.
			return c.call("LINK", on(file).bytes(nil).text(strings.Repeat("\x00", 4))).status == statusInval
		}},
	} {
		if !test.shows() {
			t.Errorf("go-nfs's %s no longer has this fault: %s", test.procedure, test.fault)
		}
	}
}
