//go:build cgo

package metastore

/*
typedef void (*constructor)(void);

// Both are null unless the program was linked with constructors.ld.
extern constructor rocksdb_constructors_start[] __attribute__((weak));
extern constructor rocksdb_constructors_end[] __attribute__((weak));

static void run_constructors(void) {
	for (constructor *next = rocksdb_constructors_start; next != rocksdb_constructors_end; next++)
		(*next)();
}
*/
import "C"

import "sync"

// initRocksDB must come before any other call into RocksDB. Its static constructors build
// tables of options, which would take a tenth of the start of every command, though few open a
// database. So scripts/build has the linker set them aside, and they run here.
var initRocksDB = sync.OnceFunc(func() { C.run_constructors() })
