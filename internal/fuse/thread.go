package fuse

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"syscall"
)

// A thread is told from a later one with the same id by the time at which it started.
type thread struct {
	id      uint32
	started uint64 // in clock ticks since boot
}

// findThread fails with ESRCH for a thread that has ended or that /proc hides, and for the
// id 0, which the kernel gives to those outside the mount's pid namespace.
func findThread(id uint32) (thread, error) {
	const stateField, startField = 0, 19 // counted from after the name, which may hold anything
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/stat", id))
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return thread{}, syscall.ESRCH
	case err != nil:
		return thread{}, err
	case len(fields) <= startField:
		return thread{}, syscall.EPROTO
	case string(fields[stateField]) == "Z":
		return thread{}, syscall.ESRCH
	}
	started, err := strconv.ParseUint(string(fields[startField]), 10, 64)
	return thread{id, started}, err
}

// ended reports whether the thread is known to be gone. It is false if that cannot be
// told, as when this process is out of descriptors.
func (t thread) ended() bool {
	now, err := findThread(t.id)
	return errors.Is(err, syscall.ESRCH) || err == nil && now != t
}

// replaced reports whether the id is known to be another thread's by now.
func (t thread) replaced() bool {
	now, err := findThread(t.id)
	return err == nil && now != t
}

// procIsOurs reports whether /proc is that of this process's pid namespace, in which the
// kernel names the callers. After `unshare --pid` it is not.
func procIsOurs() bool {
	self, _ := os.Readlink("/proc/self")
	return self == strconv.Itoa(os.Getpid())
}
