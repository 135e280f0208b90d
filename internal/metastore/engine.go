package metastore

// engine is what the metastore needs of a key-value store. Each build has one,
// and supplies engineName and openEngine. Errors that mean corruption wrap
// [ErrDamaged]. Reads may overlap each other, but not write or close.
type engine interface {
	// get returns nil for a missing key.
	get(key []byte) ([]byte, error)
	scan(prefix []byte, visit func(key, value []byte) error) error
	// write applies all the changes in order, or none. They are then visible
	// to other processes, but may be lost with the power.
	write(changes []change) error
	// flush makes all that was written durable.
	flush() error
	close() error
}

// change sets a key, or deletes it if value is nil.
type change struct {
	key   string
	value []byte
}

type openMode int

const (
	readWrite openMode = iota
	readOnly
	createNew
)

// Both engines default to sizes that suit a database server. One daemon runs
// for each repository, and keeps in memory the rows that it needs often.
const (
	memtableBytes   = 4 << 20
	blockCacheBytes = 2 << 20
)
