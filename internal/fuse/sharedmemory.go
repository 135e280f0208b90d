package fuse

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// The layout of a mount's shared memory, which an old binary hands to a new one.
// Only pages that are used take up room.
const (
	memoryVersion = 1

	headerSize       = 64 << 10 // a whole number of pages, on every architecture
	injectionStart   = 4 << 10  // after the memoryHeader; all zeros in a mount that is older than the injector
	seenBits         = 1 << 23
	fillBuffersStart = headerSize + seenBits/8
	fillBufferSize   = 1 << 20
	fillBufferCount  = 4
	memorySize       = fillBuffersStart + fillBufferCount*fillBufferSize
)

// A phase says how the last server left the mount.
type phase uint32

const (
	phaseNew     phase = iota // there has been none
	phaseServing              // it may have read requests that it never answered
	phaseClosed               // it answered all that it read
)

type memoryHeader struct {
	version     uint32
	phase       phase
	salt        uint64 // tells this mount's request numbers from another's
	initSize    uint32
	initRequest [256]byte // as the kernel sent it
}

// sharedMemory is the mapping of [Conn.Memory], which lives exactly as long as the
// mount does. It has a header, the injector's state, a bitmap, and the buffers of the cacheFiller.
//
// The bitmap says which nodes the kernel has seen. For a file, that means that
// the page cache may have held some of its content. For a directory, it means that
// the kernel has listed it.
type sharedMemory struct {
	*memoryHeader
	mapped []byte
}

func createSharedMemory(initRequest request) (*os.File, error) {
	header := memoryHeader{version: memoryVersion, salt: rand.Uint64()}
	header.initSize = uint32(copy(header.initRequest[:], initRequest))
	file, err := createMemfd("vibefs-mount")
	if err != nil {
		return nil, err
	}
	if _, err = file.Write(bytesOf(&header)); err == nil {
		err = file.Truncate(memorySize)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func mapSharedMemory(file *os.File) (sharedMemory, error) {
	var header memoryHeader
	if _, err := file.ReadAt(bytesOf(&header), 0); err != nil || header.version != memoryVersion {
		return sharedMemory{}, fmt.Errorf("%w: another version of VibeFS made it", errCannotResume)
	}
	mapped, err := unix.Mmap(int(file.Fd()), 0, memorySize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return sharedMemory{}, os.NewSyscallError("mmap", err)
	}
	return sharedMemory{(*memoryHeader)(unsafe.Pointer(&mapped[0])), mapped}, nil
}

func (m sharedMemory) unmap() error { return unix.Munmap(m.mapped) }

func (m sharedMemory) savedInit() request { return m.initRequest[:m.initSize] }

func (m sharedMemory) injection() *injection {
	return (*injection)(unsafe.Pointer(&m.mapped[injectionStart]))
}

func (m sharedMemory) fillBuffer(i int) []byte {
	return m.mapped[fillBuffersStart+i*fillBufferSize:][:fillBufferSize:fillBufferSize]
}

// markSeen sets a node's bit, and reports whether it was clear. Ids that lie
// seenBits apart share a bit, so seen has false positives, which cost only speed.
func (m sharedMemory) markSeen(id session.ID) bool {
	word, bit := m.seenBit(id)
	return word.Or(bit)&bit == 0
}

func (m sharedMemory) seen(id session.ID) bool {
	word, bit := m.seenBit(id)
	return word.Load()&bit != 0
}

func (m sharedMemory) seenBit(id session.ID) (*atomic.Uint32, uint32) {
	n := id % seenBits
	return (*atomic.Uint32)(unsafe.Pointer(&m.mapped[headerSize+n/32*4])), 1 << (n % 32)
}
