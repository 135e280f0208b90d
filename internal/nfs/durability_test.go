package nfs

import (
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// failSyncs makes the session's syncs fail until restore is called.
func failSyncs() (restore func()) {
	return durable.Intercept(func(step string) error {
		if step == "session.sync" {
			return durable.ErrInjected
		}
		return nil
	})
}

func TestStableRepliesWaitForTheDisk(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	defer failSyncs()()
	f.write(file, 0, writeUnstable, "x").ok()
	f.write(file, 0, writeFileSync, "x").is(statusIO)
	f.write(file, 0, 1, "x").is(statusIO) // DATA_SYNC
	f.call("COMMIT", on(file).u64(0).u32(0)).is(statusIO)
	f.setAttr(file, mode(0o600)).is(statusIO)
	f.mkdir(f.root, "new", 0o755).is(statusIO)
	f.rename(f.root, "file", f.root, "moved").is(statusIO)
	f.call("REMOVE", on(f.root).text("link")).is(statusIO)
}

func TestTheVerifierChangesWhenDataMayBeLost(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	write := func(stable uint32) uint64 {
		r := f.write(file, 0, stable, "data").ok()
		r.wcc()
		equal(t, "count and stability", [2]uint32{r.Uint32(), r.Uint32()}, [2]uint32{4, stable})
		return r.Uint64()
	}
	first := write(writeUnstable)
	committed := f.call("COMMIT", on(file).u64(0).u32(0)).ok()
	committed.wcc()
	equal(t, "COMMIT's verifier", committed.Uint64(), first)
	equal(t, "a stable WRITE's verifier", write(writeFileSync), first)

	restore := failSyncs()
	failed := f.call("COMMIT", on(file).u64(0).u32(0))
	restore()
	failed.is(statusIO)
	afterFailure := write(writeUnstable)
	f.restart(t)
	if afterRestart := write(writeUnstable); afterFailure == first || afterRestart == first || afterRestart == afterFailure {
		t.Fatalf("the verifiers are %x, %x and %x", first, afterFailure, afterRestart)
	}
}

func TestARetransmittedCallDoesNoHarm(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	calls := []func(c *client) *reply{
		func(c *client) *reply { return c.create(f.root, "a", 0o644) },
		func(c *client) *reply { return c.rename(f.root, "a", f.root, "b") },
		func(c *client) *reply { return c.call("REMOVE", on(f.root).text("b")) },
		func(c *client) *reply { return c.mkdir(f.root, "c", 0o755) },
		func(c *client) *reply { return c.call("RMDIR", on(f.root).text("c")) },
		func(c *client) *reply { return c.call("LINK", on(file).bytes(f.root).text("d")) },
		func(c *client) *reply {
			return c.call("SYMLINK", on(f.root).text("e").set(session.AttrChange{}).text("d"))
		},
		func(c *client) *reply { return c.setAttr(file, size(0)) },
	}
	for i, call := range calls {
		xid := uint32(100 + i)
		first := call(f.withXID(xid)).ok()
		f.write(file, 0, writeUnstable, "later").ok()
		again := dial(t, f.conn.RemoteAddr().String()).withXID(xid)
		equal(t, "the reply on a new connection", string(call(again).ok().Rest()), string(first.Rest()))
		f.restart(t)
		call(f.withXID(xid)).ok()
		equal(t, "what was written in between", f.content(file)[:5], "later")
	}

	f.withXID(7).write(file, 0, writeUnstable, "older").ok()
	f.write(file, 0, writeUnstable, "newer").ok()
	f.withXID(7).write(file, 0, writeUnstable, "older").ok()
	equal(t, "content", f.content(file), "newer")
	f.withXID(7).write(file, 0, writeUnstable, "other").ok() // another client's call, with the same number
	equal(t, "content", f.content(file), "other")
}

func TestARemovedFileIsOffTheDiskByTheReply(t *testing.T) {
	repo := gittest.New(t)
	repo.Commit(sample)
	config, seed := sessiontest.Prepare(t, repo)
	f := &fixture{fs: must.Get(session.Create(config, seed))(t)}
	t.Cleanup(func() { must.Succeed(t, f.fs.Close()) })
	f.restart(t)
	root := f.mount(f.server.Path("work")).ok().handle()
	onDisk := func() int {
		return len(must.Get(filepath.Glob(filepath.Join(config.Files, "*")))(t)) +
			len(must.Get(filepath.Glob(filepath.Join(config.Meta, "overflow", "*")))(t))
	}
	before := onDisk()
	for _, name := range []string{"a", "b"} {
		f.write(f.create(root, name, 0o644).created(), 0, writeFileSync, name).ok()
	}
	f.rename(root, "a", root, "b").ok()
	equal(t, "files after one replaced the other", onDisk(), before+1)
	f.call("REMOVE", on(root).text("b")).ok()
	equal(t, "files after the removal", onDisk(), before)
}

// Run this under the race detector too.
func TestSixteenClientsAtOnce(t *testing.T) {
	const clients, rounds = 16, 5
	f := newFixture(t, sample)
	common := f.lookup(f.root, "file")
	var winners [rounds]atomic.Int32
	var group sync.WaitGroup
	for i := range clients {
		group.Go(func() {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				c, own := dial(t, f.conn.RemoteAddr().String()), fmt.Sprint("client", i)
				root := c.mount(f.server.Path("work")).ok().handle()
				dir := c.mkdir(root, own, 0o755).created()
				for round := range rounds {
					if c.call("CREATE", on(root).text(fmt.Sprint("lock", round)).u32(createExclusive).u64(uint64(i))).status == statusOK {
						winners[round].Add(1)
					}
					file := c.create(dir, "new", 0o644).created()
					c.write(file, 0, writeUnstable, own).ok()
					c.write(common, uint64(i), writeUnstable, string(rune('a'+i))).ok()
					c.rename(dir, "new", root, own+".txt").ok()
					c.rename(root, own+".txt", dir, "done").ok()
					c.list(root, 0, 1<<20)
					c.call("READLINK", on(c.lookup(root, "link"))).ok()
					equal(t, "content", c.content(c.lookup(dir, "done")), own)
				}
			})
		})
	}
	group.Wait()
	for round := range winners {
		equal(t, "winners of an exclusive create", winners[round].Load(), 1)
	}
	equal(t, "the file that all wrote", f.content(common), "abcdefghijklmnop")
	f.server.locks.mu.Lock()
	defer f.server.locks.mu.Unlock()
	equal(t, "locks left", len(f.server.locks.locks), 0)
}
