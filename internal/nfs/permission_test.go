package nfs

import (
	"testing"
	"time"

	"vibefs/internal/session"
)

const alice, bob = 4001, 4002

// shared returns a fixture whose root anyone may write, with a file of alice's.
func shared(t *testing.T, permissions uint32) (*fixture, handle) {
	f := newFixture(t, sample)
	f.setAttr(f.root, mode(0o1777)).ok()
	return f, f.as(alice).create(f.root, "hers", permissions).created()
}

func TestAccessFollowsTheMode(t *testing.T) {
	f, file := shared(t, 0o604)
	dir := f.as(alice).mkdir(f.root, "herdir", 0o701).created()
	for _, test := range []struct {
		uid  uint32
		node handle
		want uint32
	}{
		{alice, file, accessRead | accessModify | accessExtend},
		{bob, file, accessRead},
		{0, file, accessRead | accessModify | accessExtend},
		{alice, dir, accessRead | accessLookup | accessModify | accessExtend | accessDelete},
		{bob, dir, accessLookup},
	} {
		r := f.as(test.uid).call("ACCESS", on(test.node).u32(0x3f)).ok()
		r.postOpAttr()
		equal(t, "rights", r.Uint32(), test.want)
	}
}

func TestTheOwnerWritesAFileThatIsReadOnly(t *testing.T) {
	f, object := shared(t, 0o444)
	f.as(alice).write(object, 0, writeUnstable, "blob!").ok()
	f.as(alice).setAttr(object, size(4)).ok()
	equal(t, "content", f.as(bob).content(object), "blob")
}

func TestOthersAreHeldToTheMode(t *testing.T) {
	f, file := shared(t, 0o600)
	dir := f.as(alice).mkdir(f.root, "herdir", 0o755).created()
	private := f.as(alice).mkdir(dir, "private", 0o700).created()
	b := f.as(bob)
	b.call("READ", on(file).u64(0).u32(1)).is(statusAccess)
	b.write(file, 0, writeUnstable, "x").is(statusAccess)
	b.setAttr(file, size(0)).is(statusAccess)
	b.setAttr(file, session.AttrChange{Mtime: &time.Time{}}).is(statusAccess)
	b.setAttr(file, session.AttrChange{Mtime: new(time.Unix(1, 0))}).is(statusPerm)
	b.setAttr(file, mode(0o777)).is(statusPerm)
	b.call("REMOVE", on(f.root).text("hers")).is(statusPerm) // the root is sticky
	b.rename(f.root, "hers", f.root, "his").is(statusPerm)
	b.create(dir, "his", 0o644).is(statusAccess)
	b.mkdir(dir, "private", 0o755).is(statusExist)
	b.call("RMDIR", on(dir).text("private")).is(statusAccess)
	b.call("LOOKUP", on(private).text("x")).is(statusAccess)
	b.call("READDIR", on(private).u64(0, 0).u32(4096)).is(statusAccess)
	b.call("MKNOD", on(f.root).text("disk").u32(typeBlock).set(mode(0o666)).u32(8, 0)).is(statusPerm)
	f.as(alice).setAttr(file, session.AttrChange{UID: new(uint32(bob))}).is(statusPerm)
	f.as(alice).setAttr(file, session.AttrChange{GID: new(uint32(bob))}).is(statusPerm)
}

func TestSetIDBitsGoWithAWriteOrANewOwner(t *testing.T) {
	f, program := shared(t, 0o6777)
	equal(t, "mode as made", f.getAttr(program).Mode, 0o6777)
	f.as(bob).write(program, 0, writeUnstable, "x").ok()
	equal(t, "mode after a write", f.getAttr(program).Mode, 0o777)
	f.setAttr(program, mode(0o6755)).ok()
	f.setAttr(program, session.AttrChange{GID: new(uint32(bob))}).ok()
	equal(t, "mode after chgrp", f.getAttr(program).Mode, 0o755)
	f.as(alice).setAttr(program, mode(0o2755)).ok()
	equal(t, "mode in a group that is not hers", f.getAttr(program).Mode, 0o755)
}
