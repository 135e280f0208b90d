package nfs

import (
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/must"
	"vibefs/internal/nfs/internal/mountd"
	"vibefs/internal/nfs/internal/xdr"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// The tests speak RFC 1813 to a server on a real socket, which serves a real session.

const (
	testSecret  = "0123456789abcdef0123456789abcdef"
	hangTimeout = time.Minute // only a hang reaches it
)

func exportOf(name string, fs *session.FS) Export {
	return Export{Name: name, Secret: testSecret, Epoch: "1", Open: func() (*session.FS, error) { return fs, nil }}
}

func startServer(tb testing.TB, exports ...Export) *Server {
	tb.Helper()
	listener := must.Get(Listen(0))(tb)
	s := NewServer(listener, Options{})
	for _, e := range exports {
		must.Succeed(tb, s.Export(e))
	}
	s.Start()
	tb.Cleanup(func() { must.Succeed(tb, s.Close()) })
	return s
}

// A fixture is a server with the one export "work", and a client that has mounted it as root.
type fixture struct {
	*client
	server *Server
	fs     *session.FS
	root   handle
}

func newFixture(tb testing.TB, files map[string]string) *fixture {
	tb.Helper()
	f := &fixture{fs: sessiontest.New(tb, files)}
	f.restart(tb)
	f.root = f.mount(f.server.Path("work")).ok().handle()
	return f
}

// restart moves to a new server, which knows only what a new daemon would.
func (f *fixture) restart(tb testing.TB) {
	tb.Helper()
	f.server = startServer(tb, exportOf("work", f.fs))
	f.client = dial(tb, addressOf(f.server.loopback).String())
}

type handle []byte

// args are a call's arguments.
type args struct{ xdr.Encoder }

func on(h handle) *args { return new(args).bytes(h) }

func (a *args) bytes(data []byte) *args    { a.Opaque(data); return a }
func (a *args) text(s string) *args        { a.String(s); return a }
func (a *args) u32(values ...uint32) *args { a.Uint32(values...); return a }
func (a *args) u64(values ...uint64) *args { a.Uint64(values...); return a }

// set appends a sattr3.
func (a *args) set(change session.AttrChange) *args {
	for _, field := range []*uint32{change.Mode, change.UID, change.GID} {
		if a.Bool(field != nil); field != nil {
			a.u32(*field)
		}
	}
	if a.Bool(change.Size != nil); change.Size != nil {
		a.u64(*change.Size)
	}
	for _, t := range []*time.Time{change.Atime, change.Mtime} {
		switch {
		case t == nil:
			a.u32(timeUnchanged)
		case t.IsZero():
			a.u32(timeOfServer)
		default:
			a.u32(timeOfClient, uint32(t.Unix()), uint32(t.Nanosecond()))
		}
	}
	return a
}

func mode(bits uint32) session.AttrChange { return session.AttrChange{Mode: &bits} }
func size(n uint64) session.AttrChange    { return session.AttrChange{Size: &n} }

// callCount gives each call an XID of its own, above those that tests choose.
var callCount atomic.Uint32

type client struct {
	tb   testing.TB
	conn net.Conn
	uid  uint32 // and gid
	xid  uint32 // of the next call; 0 picks one
}

func dial(tb testing.TB, address string) *client {
	tb.Helper()
	conn := must.Get(net.Dial("tcp", address))(tb)
	tb.Cleanup(func() { conn.Close() })
	return &client{tb: tb, conn: conn}
}

func (c client) as(uid uint32) *client      { c.uid = uid; return &c }
func (c client) withXID(xid uint32) *client { c.xid = xid; return &c }

// exchange makes a call, and returns the reply from its accept_stat on.
func (c *client) exchange(program, version, procedure uint32, arguments []byte) *reply {
	c.tb.Helper()
	xid := c.xid
	if xid == 0 {
		xid = 1<<16 + callCount.Add(1)
	}
	call := new(args).u32(0, xid, 0, 2, program, version, procedure).u32(1, 20, 0, 0, c.uid, c.uid, 0).u32(0, 0)
	record := slices.Concat([]byte(call.Encoder), arguments)
	binary.BigEndian.PutUint32(record, 1<<31|uint32(len(record)-4))
	must.Succeed(c.tb, c.conn.SetDeadline(time.Now().Add(hangTimeout)))
	must.Get(c.conn.Write(record))(c.tb)

	var mark uint32
	must.Succeed(c.tb, binary.Read(c.conn, binary.BigEndian, &mark))
	data := make([]byte, mark&^(1<<31))
	must.Get(io.ReadFull(c.conn, data))(c.tb)
	r := &reply{tb: c.tb, Decoder: xdr.NewDecoder(data), size: len(data)}
	if got := [...]uint32{r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32()}; got != [...]uint32{xid, 1, 0, 0, 0} {
		c.tb.Fatalf("the reply to call %d starts with %d", xid, got)
	}
	return r
}

func (c *client) accepted(program, procedure uint32, a *args) *reply {
	c.tb.Helper()
	r := c.exchange(program, programVersion, procedure, a.Encoder)
	if acceptStat := r.Uint32(); acceptStat != 0 {
		c.tb.Fatalf("procedure %d of %d failed with accept_stat %d", procedure, program, acceptStat)
	}
	r.status = status(r.Uint32())
	return r
}

func numberOf(name string) uint32 {
	for number := range procedures {
		if procedures[number].name == name {
			return uint32(number)
		}
	}
	panic("no procedure " + name)
}

func (c *client) call(procedure string, a *args) *reply {
	c.tb.Helper()
	return c.accepted(programNFS, numberOf(procedure), a)
}

func (c *client) mount(path string) *reply {
	c.tb.Helper()
	return c.accepted(mountd.Program, uint32(gonfs.MountProcMount), new(args).text(path))
}

func (c *client) lookup(dir handle, names ...string) handle {
	c.tb.Helper()
	for _, name := range names {
		dir = c.call("LOOKUP", on(dir).text(name)).ok().handle()
	}
	return dir
}

func (c *client) getAttr(h handle) fattr {
	c.tb.Helper()
	return c.call("GETATTR", on(h)).ok().attr()
}

func (c *client) setAttr(h handle, change session.AttrChange) *reply {
	c.tb.Helper()
	return c.call("SETATTR", on(h).set(change).u32(0))
}

func (c *client) create(dir handle, name string, permissions uint32) *reply {
	c.tb.Helper()
	return c.call("CREATE", on(dir).text(name).u32(createGuarded).set(mode(permissions)))
}

func (c *client) mkdir(dir handle, name string, permissions uint32) *reply {
	c.tb.Helper()
	return c.call("MKDIR", on(dir).text(name).set(mode(permissions)))
}

func (c *client) rename(dir handle, name string, newDir handle, newName string) *reply {
	c.tb.Helper()
	return c.call("RENAME", on(dir).text(name).bytes(newDir).text(newName))
}

func (c *client) write(h handle, offset uint64, stable uint32, data string) *reply {
	c.tb.Helper()
	return c.call("WRITE", on(h).u64(offset).u32(uint32(len(data)), stable).text(data))
}

func (c *client) read(h handle, offset uint64, count uint32) (data string, end bool) {
	c.tb.Helper()
	r := c.call("READ", on(h).u64(offset).u32(count)).ok()
	r.postOpAttr()
	n, end := r.Uint32(), r.Bool()
	data = string(r.Opaque(n))
	r.end()
	return data, end
}

func (c *client) content(h handle) string {
	c.tb.Helper()
	data, _ := c.read(h, 0, 1<<20)
	return data
}

// list makes one READDIRPLUS call.
func (c *client) list(dir handle, cookie uint64, size uint32) (entries []dirEntry, end bool) {
	c.tb.Helper()
	r := c.call("READDIRPLUS", on(dir).u64(cookie, 0).u32(size/8, size)).ok()
	if len(r.Rest()) > int(size) {
		c.tb.Fatalf("READDIRPLUS returned %d bytes, and may return %d", len(r.Rest()), size)
	}
	r.postOpAttr()
	r.Uint64()
	for r.Bool() {
		entry := dirEntry{id: r.Uint64(), name: string(r.Opaque(maxName)), cookie: r.Uint64(), attr: r.postOpAttr()}
		if r.Bool() {
			entry.handle = r.handle()
		}
		entries = append(entries, entry)
	}
	end = r.Bool()
	r.end()
	return entries, end
}

type dirEntry struct {
	id, cookie uint64
	name       string
	attr       fattr
	handle     handle
}

type fattr struct {
	Type, Mode, Nlink, UID, GID                     uint32
	Size, Used, Rdev, FSID, ID, Atime, Mtime, Ctime uint64
}

type reply struct {
	xdr.Decoder
	tb     testing.TB
	status status
	size   int
}

func (r *reply) is(want status) *reply {
	r.tb.Helper()
	if r.status != want {
		r.tb.Fatalf("got status %d, want %d", r.status, want)
	}
	return r
}

func (r *reply) ok() *reply { r.tb.Helper(); return r.is(statusOK) }

// end checks that the reply has been read exactly to its end.
func (r *reply) end() {
	r.tb.Helper()
	if r.Failed() || len(r.Rest()) > 0 {
		r.tb.Fatalf("the reply is malformed: too short is %v, and %d bytes are left", r.Failed(), len(r.Rest()))
	}
}

func (r *reply) handle() handle { return r.Opaque(maxHandleSize) }

// created returns the handle of a node that the call must have made.
func (r *reply) created() handle {
	r.tb.Helper()
	r.ok().Bool()
	return r.handle()
}

func (r *reply) attr() fattr {
	return fattr{
		r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(),
		r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64(),
	}
}

func (r *reply) postOpAttr() fattr {
	if r.Bool() {
		return r.attr()
	}
	return fattr{}
}

// wcc reads a wcc_data.
func (r *reply) wcc() (before, after fattr) {
	if r.Bool() {
		before = fattr{Size: r.Uint64(), Mtime: r.Uint64(), Ctime: r.Uint64()}
	}
	return before, r.postOpAttr()
}

func equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}
