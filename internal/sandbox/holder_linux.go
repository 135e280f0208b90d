package sandbox

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// An overlay is a cache or config directory of the user's, with the session's changes on top.
type overlay struct {
	Path string
	// Without has paths from its top that it leaves out of the real directory.
	Without []string
}

// An offer is what a holder sends on each connection, with a descriptor for each of Paths.
// A holder may be older than its client, so fields can only be added.
type offer struct {
	Paths []string
	// Failed has the reason for each overlay that could not be mounted.
	Failed map[string]string
}

const (
	// listenerFD is where a holder finds its socket.
	listenerFD = 3
	// holderRoot is a directory on which a holder mounts its own root. No cache lies below it.
	holderRoot = "/dev"
	// workDir, in the state directory, has the work directories of the overlays.
	workDir = "work"
)

// runHolder mounts the overlays that standard input lists, and hands them out until no
// connection is left. The process has a mount namespace of its own.
func runHolder(state string) error {
	var wanted []overlay
	if err := gob.NewDecoder(os.Stdin).Decode(&wanted); err != nil {
		return err
	}
	listener, err := net.FileListener(os.NewFile(listenerFD, "listener"))
	if err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", holderRoot, "tmpfs", 0, "mode=0700"); err != nil {
		return os.NewSyscallError("mount", err)
	}
	held := offer{Failed: map[string]string{}}
	for _, o := range wanted {
		if err := o.mount(state); err != nil {
			held.Failed[o.Path] = err.Error()
		} else {
			held.Paths = append(held.Paths, o.Path)
		}
	}
	// The namespace would else keep every session mounted that was so at its start.
	if err := errors.Join(os.Chdir(holderRoot), unix.PivotRoot(".", "."), unix.Unmount(".", unix.MNT_DETACH), os.Chdir("/")); err != nil {
		return os.NewSyscallError("pivot_root", err)
	}
	held.serve(listener.(*net.UnixListener))
	return nil
}

// serve ends the process when the last connection closes.
func (held offer) serve(listener *net.UnixListener) {
	var connections atomic.Int64
	time.AfterFunc(time.Minute, func() {
		if connections.Load() == 0 { // Whoever started it was killed.
			os.Exit(0)
		}
	})
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			time.Sleep(time.Second) // The machine is out of descriptors or memory.
			continue
		}
		connections.Add(1)
		go func() {
			if held.send(conn) == nil {
				_, _ = io.Copy(io.Discard, conn)
			}
			if _ = conn.Close(); connections.Add(-1) == 0 {
				os.Exit(0) // One who has connected meanwhile tries again.
			}
		}()
	}
}

func nameOf(path string) string {
	sum := sha256.Sum256([]byte(path))
	return hex.EncodeToString(sum[:8])
}

func (held offer) send(conn *net.UnixConn) error {
	var fds []int
	for _, path := range held.Paths {
		fd, err := unix.OpenTree(unix.AT_FDCWD, filepath.Join("/", nameOf(path), "top"), unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC)
		if err != nil {
			return err
		}
		defer unix.Close(fd) //nolint:errcheck // It was never written.
		fds = append(fds, fd)
	}
	var message bytes.Buffer
	if err := gob.NewEncoder(&message).Encode(held); err != nil {
		return err
	}
	_, _, err := conn.WriteMsgUnix(message.Bytes(), unix.UnixRights(fds...), nil)
	return err
}

func (o overlay) mount(state string) error {
	dir := filepath.Join(holderRoot, nameOf(o.Path))
	top, mask, work := filepath.Join(dir, "top"), filepath.Join(dir, "mask"), filepath.Join(state, workDir, nameOf(o.Path))
	if err := errors.Join(os.MkdirAll(top, 0o700), os.Mkdir(mask, 0o700), os.MkdirAll(work, 0o700), o.fillMask(mask)); err != nil {
		return err
	}
	own, err := os.OpenFile(filepath.Join(state, ownDir), unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer own.Close()
	upper, err := makeBelow(own, o.Path, unix.S_IFDIR, true)
	if err != nil {
		return err
	}
	defer upper.Close()
	if mountOverlay(top, mask, o.Path, procPath(upper), work) == nil {
		return nil
	}
	// The repository's disk cannot be an upper layer, or the repository lies in the cache.
	inMemory, work := filepath.Join(dir, "upper"), filepath.Join(dir, "work")
	if err := errors.Join(os.Mkdir(inMemory, 0o700), os.Mkdir(work, 0o700)); err != nil {
		return err
	}
	return mountOverlay(top, mask, o.Path, inMemory, work)
}

// fillMask makes a layer of whiteouts. Unlike a mount on it, a whiteout leaves a tool free to make
// a file of its own in the place of a secret.
func (o overlay) fillMask(mask string) error {
	for _, name := range o.Without {
		if !isDir(filepath.Join(o.Path, filepath.Dir(name))) {
			continue
		}
		whiteout := filepath.Join(mask, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(whiteout), 0o755), unix.Mknod(whiteout, unix.S_IFCHR, 0)); err != nil {
			return err
		}
	}
	return nil
}

func mountOverlay(top, mask, lower, upper, work string) error {
	layers := []string{mask, lower, upper, work}
	for i, path := range layers { // By way of descriptors, a path can hold what overlayfs would parse.
		dir, err := os.OpenFile(path, unix.O_PATH|unix.O_DIRECTORY, 0)
		if err != nil {
			return err
		}
		defer dir.Close()
		layers[i] = procPath(dir)
	}
	options := fmt.Sprintf("userxattr,index=off,lowerdir=%s:%s,upperdir=%s,workdir=%s", layers[0], layers[1], layers[2], layers[3])
	return os.NewSyscallError("mount", unix.Mount("vibe-sandbox", top, "overlay", unix.MS_NOSUID|unix.MS_NODEV, options))
}
