package metastore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/must"

	"github.com/google/go-cmp/cmp"
)

func openAt(t *testing.T, dir string) *DB {
	t.Helper()
	db, err := Open(dir)
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, db.Close()) })
	return db
}

func newDir(t *testing.T) string { return filepath.Join(t.TempDir(), "metadata.db") }

// putPaths stores each path as a dirty file with a new id.
func putPaths(db *DB, session string, paths ...string) error {
	b := db.NewBatch(session)
	for _, path := range paths {
		b.Put(Inode{ID: db.AllocInodes(1, 0), Path: path})
		b.MarkDirty(path)
	}
	return b.Commit()
}

func dump(t *testing.T, db *DB, prefix string) map[string]string {
	t.Helper()
	rows := map[string]string{}
	must.Succeed(t, db.Scan(prefix, func(key, value []byte) error {
		rows[string(key)] = string(value)
		return nil
	}))
	return rows
}

func soundRows(t *testing.T, db *DB, session string) Rows {
	t.Helper()
	rows, err := db.Rows(session)
	must.Succeed(t, err)
	if len(rows.Problems) > 0 {
		t.Fatal(rows.Problems)
	}
	return rows
}

func TestStoredFormAsAReaderSeesItBesideTheWriter(t *testing.T) {
	dir := newDir(t)
	db := openAt(t, dir)
	b := db.NewBatch("s")
	b.Put(Inode{ID: db.AllocInodes(1, 0), Path: "a/b", Size: 3, Mode: 0o644})
	b.MarkDirty("a/b")
	b.SetVersion(7)
	must.Succeed(t, b.Commit())

	reader, err := OpenReadOnly(dir)
	must.Succeed(t, err)
	defer func() { must.Succeed(t, reader.Close()) }()
	got := dump(t, reader, "")
	delete(got, epochKey)
	want := map[string]string{
		"counter:inode": "\x65\x00\x00\x00\x00\x00\x00\x00",
		"dirty:s:a/b":   "1",
		"inode:s:100":   `{"path":"a/b","git_oid":null,"is_dir":false,"size":3,"volatile":false,"mode":420,"uid":0,"gid":0}`,
		"path:s:a/b":    "\x64\x00\x00\x00\x00\x00\x00\x00",
		"version:s":     "\x07\x00\x00\x00\x00\x00\x00\x00",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if reader.NewBatch("s").Commit() == nil {
		t.Error("a reader committed")
	}
	must.Succeed(t, putPaths(db, "s", "later"))
}

func TestAnyBytesSurviveReopening(t *testing.T) {
	dir := newDir(t)
	db := openAt(t, dir)
	want := Inode{ID: 100, Path: "caf\xe9:\n", GitOID: SymlinkPrefix + "\xff", Volatile: true, UID: 5, GID: 6}
	b := db.NewBatch("s")
	b.Put(want)
	must.Succeed(t, b.Commit())
	must.Succeed(t, db.Close())

	again := openAt(t, dir)
	if got := soundRows(t, again, "s").Inodes[100]; got != want || again.Generation() != db.Generation() {
		t.Errorf("got %+v, generation %d then %d", got, db.Generation(), again.Generation())
	}
	if id := again.AllocInodes(1, 0); id != 101 {
		t.Errorf("next id is %d, though a row has 100", id)
	}
}

func TestRemovalsTakeOnlyTheirOwnRows(t *testing.T) {
	db := openAt(t, newDir(t))
	must.Succeed(t, putPaths(db, "s", "a", "a/b", "a/b/c", "a.txt", "ab", "old"))
	must.Succeed(t, putPaths(db, "s2", "a"))
	b := db.NewBatch("s")
	b.Put(Inode{ID: 105, Path: "new"})
	b.Put(Inode{ID: 101, Path: "a/b"})
	b.RemoveTree("a")
	must.Succeed(t, b.Commit())
	b = db.NewBatch("s")
	b.Remove("old") // its inode has moved on
	must.Succeed(t, b.Commit())

	rows := soundRows(t, db, "s")
	if diff := cmp.Diff(map[string]uint64{"a/b": 101, "a.txt": 103, "ab": 104, "new": 105}, rows.Paths); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(map[string]bool{"a.txt": true, "ab": true}, rows.Dirty); diff != "" {
		t.Error(diff)
	}
	must.Succeed(t, db.DropSession("s"))
	if left, err := db.Sessions(); err != nil || !cmp.Equal(left, []string{"s2"}) {
		t.Errorf("sessions left: %q, %v", left, err)
	}
}

func TestAMalformedRowFailsItsBatch(t *testing.T) {
	db := openAt(t, newDir(t))
	for _, n := range []Inode{
		{ID: 2, Path: "a"}, {ID: 100}, {ID: 1, Path: "a", IsDir: true}, {ID: 1},
		{ID: 100, Path: "/a"}, {ID: 100, Path: "a/../b"}, {ID: 100, Path: "a\x00"},
		{ID: 100, Path: "a", Size: -1}, {ID: 100, Path: "a", GitOID: "abcd"},
		{ID: 100, Path: "a", GitOID: SymlinkPrefix + "b", IsDir: true},
	} {
		b := db.NewBatch("s")
		b.MarkDirty("fine")
		b.Put(n)
		if err := b.Commit(); !errors.Is(err, errMalformed) {
			t.Errorf("%+v: %v", n, err)
		}
	}
	if err := putPaths(db, "s:x", "a"); !errors.Is(err, errMalformed) {
		t.Errorf("a session with a colon: %v", err)
	}
	if rows := dump(t, db, "dirty:"); len(rows) > 0 {
		t.Errorf("stored %q", rows)
	}
}

func TestRowsNamesThoseAtOdds(t *testing.T) {
	db := openAt(t, newDir(t))
	must.Succeed(t, putPaths(db, "s", "a", "b", "c"))
	must.Succeed(t, db.engine.write([]change{{key: "inode:s:100"}, {key: "path:s:b"}, {"dirty:s:c", []byte("2")}}))
	rows, err := db.Rows("s")
	must.Succeed(t, err)
	if len(rows.Problems) != 3 {
		t.Errorf("problems: %q", rows.Problems)
	}
}

func TestIDsAreNotReusedAfterACrash(t *testing.T) {
	dir, crashed := newDir(t), newDir(t)
	db := openAt(t, dir)
	if first := db.AllocInodes(10, 5000); first != 5000 {
		t.Errorf("first id above a floor of 5000 is %d", first)
	}
	last := db.AllocInodes(3*leaseSize, 0) + 3*leaseSize - 1
	must.Succeed(t, os.CopyFS(filepath.Dir(crashed), os.DirFS(filepath.Dir(dir))))
	if next := openAt(t, crashed).AllocInodes(1, 0); next <= last {
		t.Errorf("id %d follows %d", next, last)
	}
}

func TestIdsAndTheirGenerationOutliveTheDatabase(t *testing.T) {
	dir := newDir(t)
	db := openAt(t, dir)
	given := db.AllocInodes(1, 5000)
	must.Succeed(t, errors.Join(db.Close(), os.RemoveAll(dir)))
	rebuilt := openAt(t, dir)
	if next := rebuilt.AllocInodes(1, 0); next <= given || rebuilt.Generation() != db.Generation() {
		t.Errorf("id %d follows %d; generation %d then %d", next, given, db.Generation(), rebuilt.Generation())
	}
}

func TestALostLeaseStartsANewGeneration(t *testing.T) {
	for name, lose := range map[string]func(string) error{
		"deleted": os.Remove,
		"garbage": func(path string) error { return os.WriteFile(path, []byte(strings.Repeat("garbage ", 100)), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := newDir(t)
			db := openAt(t, dir)
			must.Succeed(t, errors.Join(putPaths(db, "s", "a"), db.Close(), lose(db.ids.path)))
			second := openAt(t, dir)
			stored := soundRows(t, second, "s").Paths["a"]
			if next := second.AllocInodes(1, 0); next <= stored || second.Generation() == db.Generation() {
				t.Errorf("id %d follows %d; generation %d then %d", next, stored, db.Generation(), second.Generation())
			}
			must.Succeed(t, second.Close())
			if third := openAt(t, dir); third.Generation() != second.Generation() {
				t.Error("the new lease was not stored")
			}
		})
	}
}

func TestALeaseInsideTheDatabaseIsMovedOut(t *testing.T) {
	const bound = 7000
	dir := newDir(t)
	db := openAt(t, dir)
	must.Succeed(t, errors.Join(db.Close(), os.Remove(db.ids.path), os.WriteFile(filepath.Join(dir, "INODES"), encodeLease(bound), 0o600)))
	for range 2 {
		again := openAt(t, dir)
		if next := again.AllocInodes(0, 0); next != bound || again.Generation() != db.epoch {
			t.Errorf("next id %d; generation %d, epoch %d", next, again.Generation(), db.epoch)
		}
		must.Succeed(t, errors.Join(again.Close(), os.RemoveAll(dir)))
	}
}

func TestOpenTellsDamagedFromNewer(t *testing.T) {
	each := func(pattern string, spoil func(path string) error) func(string) error {
		return func(dir string) (err error) {
			paths, _ := filepath.Glob(filepath.Join(dir, pattern))
			for _, path := range paths {
				err = errors.Join(err, spoil(path))
			}
			return err
		}
	}
	remove := func(pattern string) func(string) error { return each(pattern, os.Remove) }
	fill := func(pattern, text string) func(string) error {
		return each(pattern, func(path string) error { return os.WriteFile(path, []byte(text), 0o600) })
	}
	garbage := strings.Repeat("garbage ", 100)
	for name, c := range map[string]struct {
		spoil func(dir string) error
		want  error
	}{
		"all garbage":    {fill("*", garbage), ErrDamaged},
		"bad manifest":   {fill("MANIFEST*", garbage), ErrDamaged},
		"bad tables":     {fill("*.sst", garbage), ErrDamaged},
		"no tables":      {remove("*.sst"), ErrDamaged},
		"no manifest":    {remove("MANIFEST*"), ErrDamaged},
		"no label":       {remove(labelFile), ErrDamaged},
		"a file":         {func(dir string) error { return errors.Join(os.RemoveAll(dir), os.WriteFile(dir, nil, 0o600)) }, ErrDamaged},
		"another engine": {fill(labelFile, `{"format":1,"engine":"other","epoch":"1"}`), ErrDamaged},
		"another's rows": {fill(labelFile, fmt.Sprintf(`{"format":1,"engine":%q,"epoch":"1"}`, engineName)), ErrDamaged},
		"newer":          {fill(labelFile, `{"format":2,"epoch":[]}`), ErrNewer},
	} {
		t.Run(name, func(t *testing.T) {
			dir := newDir(t)
			must.Succeed(t, openAt(t, dir).Close())
			must.Succeed(t, c.spoil(dir))
			if _, err := Open(dir); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestReadingCreatesNothing(t *testing.T) {
	if _, err := OpenReadOnly(newDir(t)); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestASecondWriterIsNotToldOfDamage(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "No such file or directory", "metadata.db") // a path is not a cause
	openAt(t, dir)
	if _, err := Open(dir); err == nil || errors.Is(err, ErrDamaged) {
		t.Error(err)
	}
}
