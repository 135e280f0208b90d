package metastore

import (
	"encoding/json"

	"vibefs/internal/statcache"
)

// HashCache returns a session's cache of the given name, which goes with the session.
// Each call loads it anew.
func (db *DB) HashCache(session, name string) *statcache.Cache {
	return statcache.New(hashTable{db: db, session: session, prefix: hashPrefix(session) + name + ":"})
}

// SharedHashCache is HashCache for files that belong to no one session.
func (db *DB) SharedHashCache(name string) *statcache.Cache { return db.HashCache(noSession, name) }

type hashTable struct {
	db              *DB
	session, prefix string
}

func (t hashTable) Load(visit func(key, value []byte)) error {
	return t.db.Scan(t.prefix, func(key, value []byte) error {
		visit(key[len(t.prefix):], value)
		return nil
	})
}

func (t hashTable) Update(rows map[string][]byte) error {
	b := t.db.NewBatch(t.session)
	for key, value := range rows {
		b.puts = append(b.puts, change{t.prefix + key, value})
	}
	return b.Commit()
}

type resultRow[T any] struct {
	Fingerprint statcache.Fingerprint `json:"fingerprint,string"`
	Result      T                     `json:"result"`
}

// PutResult keeps something that was worked out from a session, with the fingerprint
// of all that it depends on. It replaces the session's last result of that name.
func PutResult[T any](db *DB, session, name string, fingerprint statcache.Fingerprint, result T) error {
	value, err := json.Marshal(resultRow[T]{fingerprint, result})
	b := db.NewBatch(session)
	b.note(err)
	b.puts = append(b.puts, change{resultKey(session, name), value})
	return b.Commit()
}

// GetResult returns what PutResult kept, if it had this fingerprint and can be read.
func GetResult[T any](db *DB, session, name string, fingerprint statcache.Fingerprint) (result T, ok bool) {
	var row resultRow[T]
	if value, err := db.get(resultKey(session, name)); err != nil || json.Unmarshal(value, &row) != nil || row.Fingerprint != fingerprint {
		return result, false
	}
	return row.Result, true
}
