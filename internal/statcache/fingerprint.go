package statcache

import (
	"encoding/binary"
	"hash/fnv"
	"io/fs"
	"slices"
	"syscall"
	"time"
)

// A Fingerprint condenses a file's stat data: its inode, size, mtime and ctime.
// While it stays the same so does the content, unless the file was [Racy]. It
// leaves out the device, whose number may differ after a reboot.
type Fingerprint uint64

// NewFingerprint returns the fingerprint of the given stat data.
func NewFingerprint(inode, size uint64, mtime, ctime time.Time) Fingerprint {
	fields := make([]byte, 0, 32)
	for _, field := range [...]uint64{inode, size, uint64(mtime.UnixNano()), uint64(ctime.UnixNano())} {
		fields = binary.LittleEndian.AppendUint64(fields, field)
	}
	hasher := fnv.New64a()
	_, _ = hasher.Write(fields)
	return Fingerprint(hasher.Sum64())
}

// FingerprintOf returns the fingerprint of a file on a real disk.
func FingerprintOf(info fs.FileInfo) Fingerprint {
	stat, _ := info.Sys().(*syscall.Stat_t)
	return NewFingerprint(stat.Ino, uint64(info.Size()), info.ModTime(), changeTime(stat))
}

// Racy reports whether a file changed so lately that another write could leave its
// fingerprint as it is. Git's index has the same problem, and the same word for it.
// Ask before reading the file, and cache nothing about one that is racy.
func Racy(info fs.FileInfo) bool {
	stat, _ := info.Sys().(*syscall.Stat_t)
	changed := changeTime(stat)
	return time.Since(changed).Abs() <= Granularity(changed)
}

// Granularity returns how soon after a write another may leave a file's times as they
// are. The kernel's clock for those times advances in steps. Any of the file's times
// that is a whole second shows a disk which may keep only seconds, or pairs of them.
func Granularity(times ...time.Time) time.Duration {
	const kernelStep = 25 * time.Millisecond
	if slices.ContainsFunc(times, func(t time.Time) bool { return t.Nanosecond() == 0 }) {
		return kernelStep + 2*time.Second
	}
	return kernelStep
}
