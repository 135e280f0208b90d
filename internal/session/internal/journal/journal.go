// Package journal is an append-only file of checksummed frames.
//
// A frame is there whole or not at all, which makes it the unit of atomicity
// for whoever writes it. The file is
//
//	"VIBELOG\n"  version:u32  generation:u32  frame*
//	frame = length:u32  crc32c(length, payload):u32  payload
//
// in little-endian. The generation counts rewrites. On disk, in the names of
// steps and in messages to users, a session's journal is called its log.
package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"

	"vibefs/internal/durable"
)

const (
	magic      = "VIBELOG\n"
	version    = 1
	headerSize = len(magic) + 8

	// reserve is disk space that is kept allocated past the end, so that a
	// deletion can be recorded on a full disk.
	reserve = 32 << 10
)

// Journal is an open journal file. Its caller must serialize all calls but Sync,
// Mark and SyncTo, which may run at any time.
type Journal struct {
	path       string
	generation uint32
	size       int64
	allocated  int64  // the offset up to which disk space is preallocated
	deferred   []byte // frames that could not be written yet, and go before the next one
	syncs      durable.SharedSync

	// syncing keeps Rewrite from replacing file while Sync uses it.
	syncing sync.Mutex
	file    *os.File
}

// Create durably writes a new journal that holds the given frames.
func Create(path string, frames [][]byte) (*Journal, error) {
	j := &Journal{path: path}
	err := j.Rewrite(frames)
	if err != nil && j.file != nil {
		err = errors.Join(err, j.file.Close())
	}
	return j, err
}

// Rewrite atomically and durably replaces all frames.
func (j *Journal) Rewrite(frames [][]byte) error {
	data := binary.LittleEndian.AppendUint32([]byte(magic), version)
	data = binary.LittleEndian.AppendUint32(data, j.generation+1)
	for _, payload := range frames {
		data = appendFrame(data, payload)
	}
	file, err := replace(j.path, data)
	if file == nil {
		return err
	}
	j.syncing.Lock()
	defer j.syncing.Unlock()
	if j.file != nil {
		_ = j.file.Close() // its content is obsolete
	}
	j.file, j.generation, j.deferred = file, j.generation+1, nil
	j.size, j.allocated = int64(len(data)), 0
	_ = j.allocate(j.size) // the next Append tries again, and reports a failure
	return err
}

// Append adds a frame. It fails on a disk too full to keep the reserve.
func (j *Journal) Append(payload []byte) error {
	if err := j.allocate(j.size + int64(len(j.deferred)+len(payload))); err != nil {
		return err
	}
	return j.AppendUsingReserve(payload)
}

// AppendUsingReserve is Append that may use up the reserve.
func (j *Journal) AppendUsingReserve(payload []byte) error {
	if err := durable.Step("log.append"); err != nil {
		return err
	}
	data := appendFrame(j.deferred, payload)
	if _, err := j.file.WriteAt(data, j.size); err != nil {
		return errors.Join(err, j.truncate(j.size))
	}
	j.size += int64(len(data))
	j.deferred = nil
	j.syncs.Changed()
	return nil
}

// AppendOrDefer is Append that never fails: a frame that can't be written now is
// kept in memory, and written before the next one.
func (j *Journal) AppendOrDefer(payload []byte) {
	if j.Append(payload) != nil {
		j.deferred = appendFrame(j.deferred, payload)
	}
}

// RemoveLast removes the frame that was appended last, whose payload is given.
func (j *Journal) RemoveLast(payload []byte) error {
	return j.truncate(j.size - int64(frameHeaderSize+len(payload)))
}

// truncate cuts the file to a size at which a frame ends.
func (j *Journal) truncate(size int64) error {
	j.size, j.allocated = size, 0
	if err := j.file.Truncate(size); err != nil {
		return err
	}
	_ = j.allocate(size) // truncating freed the reserve; if this fails, Append tries again
	return nil
}

// allocate makes sure that the reserve lies past the offset end. It takes twice as
// much, so that most appends make no system call for it.
func (j *Journal) allocate(end int64) error {
	if end+reserve <= j.allocated {
		return nil
	}
	if err := preallocate(j.file, j.size, end+2*reserve-j.size); err != nil {
		return fmt.Errorf("extend %s: %w", j.path, err)
	}
	j.allocated = end + 2*reserve
	return nil
}

// Size returns the length of the file.
func (j *Journal) Size() int64 { return j.size }

// Position identifies the journal's content: it changes with every append and every
// rewrite.
func (j *Journal) Position() uint64 {
	return uint64(j.generation)<<40 | uint64(j.size)
}

// Sync makes the frames appended so far survive a power loss.
func (j *Journal) Sync() error {
	mark, _ := j.Mark()
	return j.SyncTo(mark)
}

// Mark returns the frames appended so far, and whether any of them is not yet synced.
func (j *Journal) Mark() (mark durable.Mark, unsynced bool) { return j.syncs.Mark() }

// SyncTo is Sync for the frames up to a mark.
func (j *Journal) SyncTo(mark durable.Mark) error {
	return j.syncs.Sync(mark, func() error {
		j.syncing.Lock()
		defer j.syncing.Unlock()
		return j.file.Sync()
	})
}

// Close syncs and closes the file.
func (j *Journal) Close() error {
	return errors.Join(j.Sync(), j.file.Close())
}
