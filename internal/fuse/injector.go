package fuse

import (
	"cmp"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/inotify"
	"vibefs/internal/session"
)

// injector is the server's half of package inotify. This file hands out the steps, and
// injector_calls.go answers the calls that carry them out.
type injector struct {
	files *session.FS
	cache *kernelCache
	queue *eventQueue

	mu    sync.Mutex // guards state and entered
	state *injection
	// entered has the removed directories that the injector was told to enter.
	entered map[session.ID]bool
}

// injection says whose calls are not real. It is in the mount's shared memory: a
// server that took over and knew nothing of it would carry out an injected unlink.
type injection struct {
	// dir is 0 between steps. It is read without the lock, so that other requests pay little.
	dir    atomic.Uint64
	name   [nameMax]byte
	length uint8

	thread thread // the zero thread while nobody injects
	// old is the node that the injector finds under the name, until it has removed it.
	old      session.ID
	oldIsDir bool
	// shown says that the kernel has looked old up for this step.
	shown bool
	// created says that the step is over, and the injector is to find the real node.
	created bool
	// existed says that the name was really taken when the step began.
	existed bool
	// placeholders counts those that were made.
	placeholders uint64
}

func newInjector(files *session.FS, cache *kernelCache, state *injection) *injector {
	return &injector{files: files, cache: cache, queue: cache.events, state: state, entered: map[session.ID]bool{}}
}

// Ioctl answers the requests of package inotify, for the daemon's user and root.
func (fs *fileSystem) Ioctl(_ <-chan struct{}, in *gofuse.IoctlIn, _ []byte, _ *gofuse.IoctlOut, out []byte) gofuse.Status {
	var step inotify.Step
	var status gofuse.Status
	switch {
	case in.Cmd < inotify.NextDirectory || in.Cmd > inotify.Discard:
		return gofuse.ENOSYS
	case in.Uid != 0 && int(in.Uid) != os.Geteuid():
		return gofuse.EPERM
	case in.Cmd == inotify.NextDirectory:
		step, status = fs.injector.nextDirectory(in.Pid)
	case in.Cmd == inotify.Discard:
		status = fs.injector.discard(in.Pid)
	default:
		step, status = fs.injector.nextChange(in.Pid, node(in.NodeId))
	}
	copy(out, bytesOf(&step))
	return status
}

func (j *injector) nextDirectory(threadID uint32) (inotify.Step, gofuse.Status) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.state.thread == (thread{}) && j.queue.size() == 0 {
		return inotify.Step{}, gofuse.OK
	}
	before := j.state.thread
	if status := j.claim(threadID); !status.Ok() {
		return inotify.Step{}, status
	}
	j.state.dir.Store(0)
	for dir, more := j.queue.nextDir(); more; dir, more = j.queue.nextDir() {
		// A directory that was removed is entered from the one that it was in.
		if path, linked := j.files.Path(dir); linked {
			if step, fits := inotify.NewStep(inotify.Enter, cmp.Or(path, ".")); fits {
				if j.state.thread != before {
					step.Changes, step.Thread = uint32(j.queue.size()), threadID
				}
				return step, gofuse.OK
			}
		}
	}
	j.state.thread = thread{}
	clear(j.entered)
	return inotify.Step{}, gofuse.OK
}

// claim makes a thread the injector, unless another is and may still live: the rest of
// that one's step would then be carried out in earnest.
func (j *injector) claim(threadID uint32) gofuse.Status {
	switch caller, err := findThread(threadID); {
	case err != nil || !procIsOurs():
		return gofuse.Status(syscall.ESRCH)
	case caller == j.state.thread:
	case !j.state.thread.ended():
		return gofuse.EBUSY
	default:
		j.state.thread = caller
		j.queue.rewind()
		clear(j.entered)
	}
	return gofuse.OK
}

func (j *injector) discard(threadID uint32) gofuse.Status {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.state.isBy(threadID) {
		return gofuse.EPERM
	}
	j.queue.discard()
	return gofuse.OK
}

func (s *injection) isBy(threadID uint32) bool {
	return threadID != 0 && threadID == s.thread.id && !s.thread.replaced()
}

func (j *injector) nextChange(threadID uint32, dir session.ID) (inotify.Step, gofuse.Status) {
	action, name, status := j.beginStep(threadID, dir)
	if action&^inotify.Modify != 0 {
		// The kernel must ask for the name. This waits for lookups, and so needs the lock free.
		// A server that is stopping leaves it out, as it would never answer those lookups.
		j.cache.unlessStopped(func() { _ = j.cache.device.invalidateEntry(dir, name, 0) })
	}
	step, _ := inotify.NewStep(action, name)
	return step, status
}

func (j *injector) beginStep(threadID uint32, dir session.ID) (inotify.Action, string, gofuse.Status) {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := j.state
	if !s.isBy(threadID) {
		return inotify.Done, "", gofuse.EPERM
	}
	s.dir.Store(0)
	for {
		name, old, more := j.queue.take(dir)
		if !more {
			return inotify.Done, "", gofuse.OK
		}
		// What is reported is the name's present state, which may be newer than the change.
		now := j.files.LookupRef(dir, name)
		if old == now && now.ID != 0 {
			return inotify.Modify, name, gofuse.OK
		}
		action := pick(old, inotify.Unlink, inotify.Rmdir) | pick(now, inotify.Create, inotify.Mkdir)
		if action == inotify.Done || len(name) > len(s.name) {
			continue
		}
		s.old, s.oldIsDir, s.existed = j.standIn(old), old.Dir, now.ID != 0
		s.shown, s.created = false, false
		if old.Dir && !j.entered[old.ID] && j.queue.prepareRemoved(old.ID, s.old) {
			action, j.entered[old.ID] = inotify.Enter, true
			j.queue.putBack(dir, name, old)
		}
		s.length = uint8(copy(s.name[:], name))
		s.dir.Store(uint64(dir))
		return action, name, gofuse.OK
	}
}

func pick(node session.Ref, forFile, forDir inotify.Action) inotify.Action {
	switch {
	case node.ID == 0:
		return inotify.Done
	case node.Dir:
		return forDir
	}
	return forFile
}

// standIn returns the node for the injector to remove. It is the old one if the kernel has
// that, so that a watch on the node itself hears of it. A directory that still has a name
// will not do, since the kernel would take it for dead.
func (j *injector) standIn(old session.Ref) session.ID {
	switch {
	case old.ID == 0:
		return 0
	case j.queue.inKernel(old.ID) && (!old.Dir || j.files.Unlinked(old.ID)):
		return old.ID
	}
	return j.newPlaceholder(old.Dir)
}
