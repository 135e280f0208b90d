package nfs

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	gonfs "github.com/willscott/go-nfs"

	"vibefs/internal/gittest"
	"vibefs/internal/nfs/internal/mountd"
	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/session"
)

// The statuses that only the tests name, by their numbers in RFC 1813.
const (
	statusNoEnt       status = 2
	statusNameTooLong status = 63
	statusNotEmpty    status = 66
)

var sample = map[string]string{"file": "content", "dir/inner": "inside", "link": gittest.Symlink("dir/inner")}

func TestLinkMakesOneFileWithTwoNames(t *testing.T) {
	f := newFixture(t, sample)
	file, dir := f.lookup(f.root, "file"), f.lookup(f.root, "dir")
	equal(t, "links", f.call("LINK", on(file).bytes(dir).text("twin")).ok().postOpAttr().Nlink, 2)
	f.write(f.lookup(dir, "twin"), 0, writeUnstable, "CON").ok()
	equal(t, "content", f.content(file), "CONtent")
	f.call("LINK", on(file).bytes(dir).text("inner")).is(statusExist)
	f.call("LINK", on(dir).bytes(f.root).text("other")).is(statusPerm)
}

func TestExclusiveCreate(t *testing.T) {
	f := newFixture(t, sample)
	create := func(name string, verifier uint64) *reply {
		return f.call("CREATE", on(f.root).text(name).u32(createExclusive).u64(verifier))
	}
	lock := create("lock", 1).created()
	create("lock", 2).is(statusExist)
	create("file", 1).is(statusExist)
	f.restart(t)
	equal(t, "the handle for the same verifier", string(create("lock", 1).created()), string(lock))

	// Linux repeats a verifier within one tick, and Git takes a lock twice in less.
	f.setAttr(lock, session.AttrChange{Atime: &time.Time{}}).ok()
	create("lock", 1).is(statusExist)
	f.rename(f.root, "lock", f.root, "done").ok()
	if string(create("lock", 1).created()) == string(lock) {
		t.Fatal("a second create with the same verifier made no file")
	}
}

func TestUncheckedCreateTruncatesOnlyIfAsked(t *testing.T) {
	f := newFixture(t, sample)
	create := func(name string, change session.AttrChange) *reply {
		return f.call("CREATE", on(f.root).text(name).u32(createUnchecked).set(change))
	}
	permissions := f.getAttr(f.lookup(f.root, "file")).Mode
	file := create("file", mode(0o400)).created()
	equal(t, "content", f.content(file), "content")
	equal(t, "mode", f.getAttr(file).Mode, permissions)
	equal(t, "truncated content", f.content(create("file", size(0)).created()), "")
	equal(t, "a new file's mode", f.getAttr(create("new", mode(0o640)).created()).Mode, 0o640)
	create("dir", size(0)).is(statusExist)
	f.create(f.root, "file", 0o644).is(statusExist)
}

func TestRemovalsGiveTheirOwnErrors(t *testing.T) {
	f := newFixture(t, sample)
	f.mkdir(f.root, "empty", 0o755).ok()
	f.call("RMDIR", on(f.root).text("dir")).is(statusNotEmpty)
	f.call("RMDIR", on(f.root).text("file")).is(statusNotDir)
	f.call("REMOVE", on(f.root).text("empty")).is(statusIsDir)
	f.call("REMOVE", on(f.root).text("absent")).is(statusNoEnt)
	f.rename(f.root, "empty", f.root, "dir").is(statusNotEmpty)
	f.rename(f.root, "file", f.root, "empty").is(statusIsDir)
	f.rename(f.root, "dir", f.lookup(f.root, "dir"), "self").is(statusInval)
}

func TestAHandleFollowsItsFile(t *testing.T) {
	f := newFixture(t, sample)
	dir := f.lookup(f.root, "dir")
	inner := f.lookup(dir, "inner")
	f.rename(f.root, "dir", f.root, "moved").ok()
	f.rename(dir, "inner", dir, "renamed").ok()
	before := f.getAttr(inner)
	f.restart(t)
	equal(t, "attributes", f.getAttr(inner), before)
	equal(t, "content", f.content(inner), "inside")
	f.call("REMOVE", on(dir).text("renamed")).ok()
	f.call("GETATTR", on(inner)).is(statusStale).end()
}

func TestTimesAreSeparateAndExact(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	before := f.getAttr(file)
	f.setAttr(file, session.AttrChange{Atime: new(time.Unix(1000, 1)), Mtime: new(time.Unix(4e9, 999999999))}).ok()
	after := f.getAttr(file)
	equal(t, "atime", after.Atime, 1000<<32|1)
	equal(t, "mtime", after.Mtime, 4e9<<32|999999999)
	if after.Ctime <= before.Ctime || after.Ctime > wireTime(time.Now()) {
		t.Fatalf("the ctime went from %x to %x", before.Ctime, after.Ctime)
	}
	f.call("SETATTR", on(file).u32(0, 0, 0, 0, timeOfClient, 5, 1e9, 0, 0)).is(statusInval)
	f.call("SETATTR", on(file).set(size(0)).u32(1).u64(before.Ctime)).is(statusNotSync)
	f.call("SETATTR", on(file).set(size(3)).u32(1).u64(after.Ctime)).ok()
	equal(t, "content", f.content(file), "con")
}

func TestAttributesAreTheSameInEveryReply(t *testing.T) {
	f := newFixture(t, sample)
	link := f.lookup(f.root, "link")
	f.setAttr(link, session.AttrChange{Atime: new(time.Unix(1, 2)), Mtime: new(time.Unix(3, 4)), UID: new(uint32(5))}).ok()
	want := f.getAttr(link)
	for _, name := range []string{"READLINK", "FSSTAT", "FSINFO", "PATHCONF", "ACCESS"} {
		equal(t, name, f.call(name, on(link).u32(0)).ok().postOpAttr(), want)
	}
	found := f.call("LOOKUP", on(f.root).text("link")).ok()
	found.handle()
	equal(t, "LOOKUP", found.postOpAttr(), want)
	equal(t, "LOOKUP's directory", found.postOpAttr(), f.getAttr(f.root))
	equal(t, "a failed LOOKUP's directory", f.call("LOOKUP", on(f.root).text("absent")).is(statusNoEnt).postOpAttr(), f.getAttr(f.root))
	entries, _ := f.list(f.root, 0, 8192)
	for _, entry := range entries {
		equal(t, "READDIRPLUS of "+entry.name, entry.attr, f.getAttr(f.lookup(f.root, entry.name)))
	}
}

func TestChangesReportBeforeAndAfter(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	skipNode := func(r *reply) *reply { r.created(); r.postOpAttr(); return r }
	for _, test := range []struct {
		node handle
		call func() *reply
	}{
		{file, func() *reply { return f.write(file, 7, writeUnstable, "more") }},
		{file, func() *reply { return f.setAttr(file, mode(0o600)) }},
		{f.root, func() *reply { return skipNode(f.create(f.root, "new", 0o644)) }},
		{f.root, func() *reply { return skipNode(f.mkdir(f.root, "newdir", 0o755)) }},
		{f.root, func() *reply { return f.rename(f.root, "new", f.root, "newer") }},
		{f.root, func() *reply { return f.call("REMOVE", on(f.root).text("newer")) }},
	} {
		was := f.getAttr(test.node)
		before, after := test.call().ok().wcc()
		equal(t, "before", before, fattr{Size: was.Size, Mtime: was.Mtime, Ctime: was.Ctime})
		equal(t, "after", after, f.getAttr(test.node))
		if after.Ctime == before.Ctime {
			t.Fatal("the ctime has not moved, so other clients would keep their caches")
		}
	}
}

func TestListingsAreFullAndSurviveChanges(t *testing.T) {
	const count, replySize = 300, 8192
	files := map[string]string{}
	for i := range count {
		files[fmt.Sprintf("dir/%03d", i)] = "x"
	}
	f := newFixture(t, files)
	dir := f.lookup(f.root, "dir")
	all, end := f.list(dir, 0, rpc.MaxData)
	if len(all) != count+2 || !end {
		t.Fatalf("a large reply has %d entries, and end is %v", len(all), end)
	}
	f.call("READDIRPLUS", on(dir).u64(0, 0).u32(100, 100)).is(statusTooSmall)

	seen := map[string]int{}
	for cookie, end := uint64(0), false; !end; {
		var entries []dirEntry
		if entries, end = f.list(dir, cookie, replySize); !end && len(entries) < replySize/160 {
			t.Fatalf("a reply of up to %d bytes has only %d entries", replySize, len(entries))
		}
		for _, entry := range entries {
			if seen[entry.name]++; entry.attr.Type == typeRegular {
				f.call("REMOVE", on(dir).text(entry.name)).ok() // as rm -r does
			}
			cookie = entry.cookie
		}
	}
	for _, entry := range all {
		equal(t, "times that "+entry.name+" was listed", seen[entry.name], 1)
	}
}

func TestPlainListing(t *testing.T) {
	f := newFixture(t, sample)
	r := f.call("READDIR", on(f.lookup(f.root, "dir")).u64(0, 0).u32(4096)).ok()
	r.postOpAttr()
	r.Uint64()
	var names []string
	for r.Bool() {
		id, name := r.Uint64(), string(r.Opaque(maxName))
		r.Uint64()
		equal(t, "the id of "+name, id, f.getAttr(f.lookup(f.root, "dir", name)).ID)
		names = append(names, name)
	}
	equal(t, "end", r.Bool(), true)
	r.end()
	equal(t, "names", strings.Join(names, " "), ". .. inner")
}

func TestNamesAreSingleEntries(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	for _, name := range []string{"", "dir/inner", "../x", "/etc", "a\x00b", "..", ".", strings.Repeat("x", 256)} {
		replies := []*reply{
			f.create(f.root, name, 0o644),
			f.mkdir(f.root, name, 0o755),
			f.rename(f.root, "file", f.root, name),
			f.rename(f.root, name, f.root, "new"),
			f.call("LINK", on(file).bytes(f.root).text(name)),
			f.call("REMOVE", on(f.root).text(name)),
			f.call("RMDIR", on(f.root).text(name)),
		}
		if strings.Trim(name, ".") != "" {
			replies = append(replies, f.call("LOOKUP", on(f.root).text(name)))
		}
		for i, r := range replies {
			if r.status == statusOK || r.status == statusIO || len(name) > maxName && r.status != statusNameTooLong {
				t.Errorf("call %d with the name %.20q got status %d", i, name, r.status)
			}
		}
	}
	equal(t, "the root's parent", string(f.lookup(f.root, "..")), string(f.root))
	anyBytes := "\xff\n" + strings.Repeat("é", 126) + "."
	equal(t, "a name of any bytes", string(f.create(f.root, anyBytes, 0o644).created()), string(f.lookup(f.root, anyBytes)))
}

func TestTransfersOfTheAdvertisedSize(t *testing.T) {
	f := newFixture(t, sample)
	info := f.call("FSINFO", on(f.root)).ok()
	info.postOpAttr()
	readMax, _, _, writeMax := info.Uint32(), info.Uint32(), info.Uint32(), info.Uint32()
	equal(t, "the largest READ and WRITE", [2]uint32{readMax, writeMax}, [2]uint32{1 << 20, 1 << 20})

	const offset = 5 << 30
	file, data := f.lookup(f.root, "file"), strings.Repeat("0123456789abcdef", int(writeMax/16))
	f.restart(t) // a client that reconnects may open with this
	f.write(file, offset, writeUnstable, data).ok()
	for _, test := range []struct {
		offset uint64
		count  uint32
		want   string
		end    bool
	}{
		{offset, readMax, data, true},
		{offset - 1, math.MaxUint32, "\x00" + data[:readMax-1], false},
		{0, 3, "con", false},
		{0, 0, "", false},
		{math.MaxUint64, 10, "", true},
	} {
		if got, end := f.read(file, test.offset, test.count); got != test.want || end != test.end {
			t.Errorf("READ of %d at %d gave %d bytes, and end is %v", test.count, test.offset, len(got), end)
		}
	}
	f.write(file, math.MaxInt64, writeUnstable, "x").is(statusFBig)
	f.call("WRITE", on(file).u64(0).u32(9, writeUnstable).text("short")).is(statusInval)
	f.call("READ", on(f.root).u64(0).u32(1)).is(statusIsDir)
}

func TestLinksAndSpecialFiles(t *testing.T) {
	f := newFixture(t, sample)
	target := strings.Repeat("../\xff", 255) + "x"
	r := f.call("READLINK", on(f.call("SYMLINK", on(f.root).text("new").set(mode(0)).text(target)).created())).ok()
	r.postOpAttr()
	equal(t, "target", string(r.Opaque(maxString)), target)
	r.end()
	f.call("READLINK", on(f.root)).is(statusInval)

	device := f.getAttr(f.call("MKNOD", on(f.root).text("tty").u32(typeCharacter).set(mode(0o620)).u32(5, 300)).created())
	equal(t, "device", [3]uint64{uint64(device.Type), uint64(device.Mode), device.Rdev}, [3]uint64{uint64(typeCharacter), 0o620, 5<<32 | 300})
	equal(t, "type", f.getAttr(f.call("MKNOD", on(f.root).text("pipe").u32(typeFIFO).set(mode(0o600))).created()).Type, typeFIFO)
	f.call("MKNOD", on(f.root).text("plain").u32(typeRegular)).is(statusBadType)
}

func TestSpaceIsTheDisks(t *testing.T) {
	f := newFixture(t, sample)
	space, _ := f.fs.StatFS()
	r := f.call("FSSTAT", on(f.root)).ok()
	r.postOpAttr()
	equal(t, "total bytes", r.Uint64(), space.Blocks*space.BlockSize)
	if free, available := r.Uint64(), r.Uint64(); free > space.Blocks*space.BlockSize || available == 0 {
		t.Errorf("%d bytes are free, and %d available", free, available)
	}
	r.Uint64() // files in all
	equal(t, "free files and available files", r.Uint64(), r.Uint64())
	equal(t, "invarsec", r.Uint32(), 0)
	r.end()
}

func TestUnknownCallsGetTheRightAcceptStat(t *testing.T) {
	f := newFixture(t, sample)
	for _, test := range []struct {
		program, version, procedure uint32
		args                        *args
		want                        []uint32
	}{
		{programNFS, 3, 0, new(args), []uint32{0}},
		{mountd.Program, 3, 0, new(args), []uint32{0}},
		{100021, 4, 0, new(args), []uint32{1}},
		{programNFS, 4, 0, new(args), []uint32{2, 3, 3}},
		{mountd.Program, 1, 0, new(args), []uint32{2, 3, 3}},
		{programNFS, 3, 22, new(args), []uint32{3}},
		{mountd.Program, 3, 6, new(args), []uint32{3}},
		{mountd.Program, 3, uint32(gonfs.MountProcMount), new(args).u32(math.MaxInt32), []uint32{4}},
		{programNFS, 3, numberOf("READLINK"), new(args).u32(math.MaxInt32), []uint32{4}},
		{programNFS, 3, numberOf("MKDIR"), on(f.root).text("cut short"), []uint32{4}},
	} {
		got := f.exchange(test.program, test.version, test.procedure, test.args.Encoder).Rest()
		equal(t, fmt.Sprint("the answer to ", test.program, test.version, test.procedure), string(got), string(new(args).u32(test.want...).Encoder))
	}
}
