package metastore

import (
	"slices"
	"testing"

	"vibefs/internal/must"
)

func TestACacheKeepsWhatItsLastWalkUsed(t *testing.T) {
	dir := newDir(t)
	db := openAt(t, dir)
	cache := db.HashCache("s", "files")
	for _, name := range []string{"kept", "gone", "caf\xe9"} {
		cache.Put(name, 1, []byte(name))
	}
	cache.Prune()
	cache.Get("kept", 1)
	cache.Put("caf\xe9", 2, []byte("edited"))
	cache.Prune()
	must.Succeed(t, db.Close())

	db = openAt(t, dir)
	cache = db.HashCache("s", "files")
	got := []string{
		string(cache.Get("kept", 1)), string(cache.Get("kept", 2)), string(cache.Get("gone", 1)), string(cache.Get("caf\xe9", 2)),
		string(db.HashCache("s", "other").Get("kept", 1)), string(db.HashCache("s2", "files").Get("kept", 1)),
	}
	if want := []string{"kept", "", "", "edited", "", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestACachePassesOverMalformedRows(t *testing.T) {
	db := openAt(t, newDir(t))
	cache := db.HashCache("s", "files")
	cache.Put("file", 1, []byte("hash"))
	cache.Save()
	var key string
	must.Succeed(t, db.Scan("hash:", func(k, _ []byte) error { key = string(k); return nil }))
	for _, value := range []string{"x", "0000000000000001 ", "0000000000000001 6", "0000000000000001 zz", "0000000000000001 686"} {
		must.Succeed(t, hashTable{db: db, session: "s"}.Update(map[string][]byte{key: []byte(value)}))
		if got := db.HashCache("s", "files").Get("file", 1); got != nil {
			t.Errorf("the row %q gave %q", value, got)
		}
	}
}

func TestHashesAndResultsGoWithTheirSession(t *testing.T) {
	db := openAt(t, newDir(t))
	for _, session := range []string{"s", "s2", noSession} {
		cache := db.HashCache(session, "files")
		cache.Put("file", 1, []byte("hash"))
		cache.Save()
	}
	must.Succeed(t, PutResult(db, "s", "count", 7, 42))
	if _, stale := GetResult[int](db, "s", "count", 8); stale {
		t.Error("got a result of another fingerprint")
	}
	if count, ok := GetResult[int](db, "s", "count", 7); !ok || count != 42 {
		t.Errorf("got %d, %t", count, ok)
	}
	must.Succeed(t, db.DropSession("s"))
	if left := must.Get(db.Sessions())(t); !slices.Equal(left, []string{"s2"}) || db.SharedHashCache("files").Get("file", 1) == nil {
		t.Errorf("the sessions with rows are %q, or the shared cache is gone", left)
	}
}
