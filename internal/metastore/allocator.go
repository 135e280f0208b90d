package metastore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

const (
	// rootInode is the id of every session's top directory.
	rootInode = 1
	// firstInode is the lowest id that is allocated.
	firstInode = 100

	leaseSize = 1 << 16 // ids for one fsync, and the most that a crash skips
)

// allocator gives out inode ids below a bound that is already on disk, in the lease
// file. The bound is not a row, because the engines append: overwriting a few bytes
// in place needs no free space, and is atomic within a sector.
type allocator struct {
	path       string
	generation uint64

	mu    sync.Mutex // guards the fields below
	file  *os.File   // nil until the lease is first written
	next  uint64
	bound uint64
}

// openAllocator reads the lease of the database in dir. If that is lost, ids go on
// from next, in a new generation.
//
// An earlier release kept the lease inside dir, and had the database's epoch for a
// generation. Such a lease is moved out, so that the handles of live mounts stay valid.
func openAllocator(dir string, epoch, next uint64) *allocator {
	a := &allocator{path: dir + ".lease", generation: rand.Uint64(), next: max(next, firstInode)}
	old := filepath.Join(dir, "INODES")
	// Even a rename that fails takes the disk's rename lock, which a copy-up in an overlay
	// can hold until this process serves the lower layer.
	if fsutil.Exists(old) && os.Rename(old, a.path) != nil {
		a.path = old // The disk is full, and the next start tries again.
	}
	data, _ := os.ReadFile(a.path)
	if bound, generation, ok := decodeLease(data, epoch); ok {
		a.next, a.bound, a.generation = bound, bound, generation
	}
	if !bytes.Equal(data, encodeLease(a.bound, a.generation)) {
		a.bound = 0 // which has it written
	}
	a.renew()
	return a
}

// encodeLease follows each number with its complement, as a checksum.
func encodeLease(numbers ...uint64) (data []byte) {
	for _, n := range numbers {
		data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(data, n), ^n)
	}
	return data
}

// decodeLease gives the epoch for the generation of a lease that has only a bound.
func decodeLease(data []byte, epoch uint64) (bound, generation uint64, ok bool) {
	const numberSize = 16
	if len(data) == numberSize {
		data = append(data, encodeLease(epoch)...)
	}
	if len(data) != 2*numberSize {
		return 0, 0, false
	}
	bound, generation = binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[numberSize:])
	return bound, generation, bytes.Equal(data, encodeLease(bound, generation))
}

func (a *allocator) alloc(n, floor uint64) uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	first := max(a.next, floor)
	a.next = first + n
	a.renew()
	return first
}

// renew keeps the bound above the ids that were given out. A disk that refuses
// even this must not stop reads of clean files: the caller's floor still keeps
// its own ids apart, and the next allocation tries again.
func (a *allocator) renew() {
	if a.next > a.bound {
		_ = a.setBound(a.next + leaseSize)
	}
}

func (a *allocator) setBound(bound uint64) error {
	lease := encodeLease(bound, a.generation)
	if a.file == nil {
		file, err := os.OpenFile(a.path, os.O_WRONLY|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		// Truncating cuts off what may follow in a damaged file.
		_, err = file.Write(lease)
		if err = cmp.Or(err, file.Truncate(int64(len(lease))), durable.SyncDir(filepath.Dir(a.path))); err != nil {
			return errors.Join(err, file.Close())
		}
		a.file = file
	}
	_, err := a.file.WriteAt(lease, 0)
	if err = cmp.Or(err, a.file.Sync()); err == nil {
		a.bound = bound
	}
	return err
}

// reach returns the next id, after moving it past highest: after the lease was lost,
// the ids in use are learned from the rows that sessions write.
func (a *allocator) reach(highest uint64) uint64 { return a.alloc(0, highest+1) }

// close returns the unused part of the lease.
func (a *allocator) close() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.next < a.bound {
		_ = a.setBound(a.next) // failing only skips ids
	}
	a.bound = math.MaxUint64 // so that nothing writes the lease again
	if a.file == nil {
		return nil
	}
	return a.file.Close()
}
