package fuse

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// errCannotResume means that no server can take a mount over. It has to be
// detached, and the session mounted again.
var errCannotResume = errors.New("the mount cannot be resumed")

// Options say where a server reports. The zero value reports nothing.
type Options struct {
	Log *slog.Logger
	// Observe is called for every request that was answered. A file that was stored
	// in the page cache counts as PUSH, and one that was prefetched as PRELOAD.
	Observe func(op string, took time.Duration)
	// Lower is for a read-only mount under overlays, which ask for an extended attribute
	// of every file unless they are told once that there are none.
	Lower bool
	// Sandbox may be nil, for a session that can have none.
	Sandbox Sandbox
}

// A Server answers the requests of one mount from one session.
type Server struct {
	options  Options
	conn     Conn
	device   device
	memory   sharedMemory
	protocol *gofuse.ProtocolServer
	workers  *workerPool
	filler   *cacheFiller
	cache    *kernelCache
	close    func() error
}

// Serve starts to serve a mount, be it new or left by another server. It takes
// over the files of conn, even if it fails.
func Serve(conn Conn, files *session.FS, options Options) (*Server, error) {
	return serve(conn, files, options, runningKernelFaults())
}

func serve(conn Conn, files *session.FS, options Options, faults kernelFaults) (*Server, error) {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	if options.Observe == nil {
		options.Observe = func(string, time.Duration) {}
	}
	s := &Server{options: options, conn: conn}
	s.close = sync.OnceValue(s.stop)
	var err error
	if s.device, err = newDevice(conn.Device); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	if s.memory, err = mapSharedMemory(conn.Memory); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	if err := s.start(files, faults); err != nil {
		return nil, errors.Join(err, s.memory.unmap(), conn.Close())
	}
	return s, nil
}

func (s *Server) start(files *session.FS, faults kernelFaults) (err error) {
	capabilities := s.memory.savedInit().capabilities()
	if err := s.resume(capabilities); err != nil {
		return err
	}
	if s.workers, err = newWorkerPool(s.device, s.answer, s.options.Log); err != nil {
		return err
	}
	s.filler = newCacheFiller(files, s.device, s.memory, s.options.Observe, (s.options.Lower || capabilities&capKillPriv != 0) && !faults.storesGarbage)
	s.cache = attachCache(files, s.device, s.filler)
	s.protocol, _ = newProtocol(&fileSystem{
		RawFileSystem: gofuse.NewDefaultRawFileSystem(),
		files:         files,
		capabilities:  capabilities,
		faults:        faults,
		lower:         s.options.Lower,
		sandbox:       s.options.Sandbox,
		salt:          s.memory.salt,
		cache:         s.cache,
		filler:        s.filler,
		injector:      newInjector(files, s.cache, s.memory.injection()),
		workers:       s.workers,
		retries:       newPathRetries(),
	}, s.memory.savedInit(), s.options.Log)

	if s.memory.phase != phaseNew {
		s.cache.revalidateInBackground(capabilities&gofuse.CAP_HAS_EXPIRE_ONLY != 0)
	}
	s.memory.phase = phaseServing
	s.workers.start()
	return nil
}

// resume checks that the mount can be served. If its last server was killed, it
// has the kernel resend the requests that were never answered.
func (s *Server) resume(capabilities uint64) error {
	switch {
	case s.device.gone():
		return fmt.Errorf("%w: it has been unmounted", errCannotResume)
	case s.memory.phase != phaseServing:
		return nil
	case capabilities&gofuse.CAP_HAS_RESEND == 0:
		return fmt.Errorf("%w: its server was killed, and only Linux 6.9 and later can send requests again", errCannotResume)
	}
	// The dead server may still have a thread in a NOTIFY_STORE, waiting for a page
	// that one of those requests has locked. Discarding its buffer makes it fail.
	if err := errors.Join(discardPages(s.memory.mapped[fillBuffersStart:]), s.device.resend()); err != nil {
		return fmt.Errorf("%w: %w", errCannotResume, err)
	}
	return nil
}

func (s *Server) answer(r request, reply []byte) {
	began := time.Now()
	if header := r.header(); header.NodeId == gofuse.FUSE_ROOT_ID {
		header.NodeId = rootAlias
	}
	n := s.handle(r, reply)
	s.options.Observe(r.name(), time.Since(began))
	if n == 0 {
		return // such as FORGET, which gets no reply
	}
	// ENOENT and ENODEV mean that nobody waits for the reply any more.
	if err := s.device.write(reply[:n]); err != nil && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENODEV) {
		s.options.Log.Error("the kernel refused a FUSE reply", "op", r.name(), "error", err)
	}
}

// handle carries out a request, and returns the length of its reply.
func (s *Server) handle(r request, reply []byte) int {
	if r.header().Opcode == opInterrupt {
		s.workers.noteInterrupt(r)
		return 0
	}
	n, status := s.protocol.HandleRequest([][]byte{r}, [][]byte{reply})
	if !status.Ok() {
		return copy(reply, errorReply(r.header().Unique, status))
	}
	return n
}

// Done is closed when the server takes no more requests: the kernel has ended
// the connection, or Close was called.
func (s *Server) Done() <-chan struct{} { return s.workers.done }

// Close answers the requests that the server has taken, detaches from the
// session and closes the files of the [Conn]. It does not unmount: if another process
// holds those files, the mount waits for its next server.
func (s *Server) Close() error { return s.close() }

func (s *Server) stop() error {
	// These two may be waiting in the kernel for a request to be answered, so
	// the workers must outlast them.
	s.filler.stop()
	s.cache.stop()
	if s.workers.stop() {
		s.memory.phase = phaseClosed
	}
	s.cache.detach()
	if s.workers.idle() {
		return errors.Join(s.memory.unmap(), s.conn.Close())
	}
	go func() { // the workers of interrupted requests still wait for Git, and will then use the memory
		s.workers.awaitWorkers()
		_ = s.memory.unmap()
	}()
	return s.conn.Close()
}
