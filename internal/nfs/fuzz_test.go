package nfs

import (
	"slices"
	"testing"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

// FuzzProcedures sends any bytes after a valid handle. Whatever they are, the
// server must answer, not blame itself, and go on.
func FuzzProcedures(f *testing.F) {
	x := newFixture(f, sample)
	handles := []handle{x.root, x.lookup(x.root, "dir"), x.lookup(x.root, "file"), x.lookup(x.root, "link")}
	for _, seed := range []*args{
		new(args),
		new(args).text("name").u32(createGuarded).set(mode(0o644)),
		new(args).text("name").set(size(1 << 63)).text("target"),
		new(args).text("inner").bytes(x.root).text(".."),
		new(args).bytes(x.root).text("name"),
		new(args).text("node").u32(typeBlock).set(session.AttrChange{}).u32(1<<32-1, 1<<32-1),
		new(args).u64(1<<64-1).u32(4, writeUnstable).text("data"),
		new(args).u64(1<<63, 0).u32(1<<32-1, 1<<32-1),
		new(args).u32(1<<32-1, 1<<32-1, 1<<32-1),
	} {
		for number := range procedures {
			f.Add(uint8(number), uint8(0), []byte(seed.Encoder))
			f.Add(uint8(number), uint8(2), []byte(seed.Encoder))
		}
	}
	f.Fuzz(func(t *testing.T, number, node uint8, rest []byte) {
		c := &client{tb: t, conn: x.conn}
		arguments := slices.Concat([]byte(on(handles[int(node)%len(handles)]).Encoder), rest[:min(len(rest), rpc.MaxData)])
		r := c.exchange(programNFS, programVersion, uint32(number)%uint32(len(procedures)), arguments)
		acceptStat, st := rpc.AcceptStat(r.Uint32()), status(r.Uint32())
		if acceptStat != 0 && acceptStat != rpc.GarbageArgs || st == statusIO || r.size%4 != 0 {
			t.Fatalf("accept_stat %d, status %d, in %d bytes", acceptStat, st, r.size)
		}
		c.getAttr(x.root)
	})
}

// FuzzMountPath checks that only a path with the secret in it gives a handle.
func FuzzMountPath(f *testing.F) {
	x := newFixture(f, sample)
	for _, seed := range []string{"", "/work", "/work/..", "//work//dir", "/work/\x00", "/dir/../..", "/link/x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		c := &client{tb: t, conn: x.conn}
		path = path[:min(len(path), gonfs.MntPathLen/2)]
		c.mount(path).is(statusAccess).end()
		if r := c.mount(x.server.Path("work") + "/" + path); r.status == statusOK {
			equal(t, "type", c.getAttr(r.handle()).Type, typeDirectory)
		}
	})
}
