//go:build cgo

package metastore

// initRocksDB has nothing to do, since the library is loaded in the usual way.
func initRocksDB() {}
