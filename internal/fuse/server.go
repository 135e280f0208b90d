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

// errCannotResume means that a mount is beyond serving. It has to be detached,
// and the session mounted again.
var errCannotResume = errors.New("the mount cannot be resumed")

// Options say where a server reports. The zero value reports nothing.
type Options struct {
	Log *slog.Logger
	// Observe is told of every request that was answered, and of every file that
	// was pushed or unpacked ahead of its reader, as PUSH and PRELOAD.
	Observe func(op string, took time.Duration)
}

// A Server answers the requests of one mount from one session.
type Server struct {
	options  Options
	conn     Conn
	device   device
	memory   memory
	protocol *gofuse.ProtocolServer
	workers  *workers
	pusher   *pusher
	cache    *kernelCache
	close    func() error
}

// Serve starts to serve a mount, be it new or left by another server. It takes
// over the files of conn, even if it fails.
func Serve(conn Conn, files *session.FS, options Options) (*Server, error) {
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
	if s.memory, err = mapMemory(conn.Memory); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	if err := s.start(files); err != nil {
		return nil, errors.Join(err, s.memory.unmap(), conn.Close())
	}
	return s, nil
}

func (s *Server) start(files *session.FS) (err error) {
	offered := s.memory.savedGreeting().capabilities()
	if err := s.takeOver(offered); err != nil {
		return err
	}
	if s.workers, err = newWorkers(s.device, s.answer, s.options.Log); err != nil {
		return err
	}
	s.pusher = newPusher(files, s.device, s.memory, s.options.Observe, offered&capKillPriv != 0)
	s.cache = attachCache(files, s.device, s.pusher)
	s.protocol, _ = newProtocol(&fileSystem{
		RawFileSystem: gofuse.NewDefaultRawFileSystem(),
		files:         files,
		offered:       offered,
		salt:          s.memory.salt,
		cache:         s.cache,
		pusher:        s.pusher,
		workers:       s.workers,
	}, s.memory.savedGreeting(), s.options.Log)

	if s.memory.phase != phaseNew {
		s.cache.refreshInBackground(offered&gofuse.CAP_HAS_EXPIRE_ONLY != 0)
	}
	s.memory.phase = phaseServing
	s.workers.start()
	return nil
}

// takeOver picks up what a server that was killed left undone.
func (s *Server) takeOver(offered uint64) error {
	switch {
	case s.device.gone():
		return fmt.Errorf("%w: it has been unmounted", errCannotResume)
	case s.memory.phase != phaseServing:
		return nil
	case offered&gofuse.CAP_HAS_RESEND == 0:
		return fmt.Errorf("%w: its server was killed, and only Linux 6.9 and later can send requests again", errCannotResume)
	}
	// The dead server may still have a thread in a push, waiting for a page that
	// one of those requests has locked. Without its slot, that push fails.
	if err := errors.Join(discardPages(s.memory.mapped[slotsStart:]), s.device.resend()); err != nil {
		return fmt.Errorf("%w: %w", errCannotResume, err)
	}
	return nil
}

func (s *Server) answer(r request, reply []byte) {
	began := time.Now()
	if header := r.header(); header.NodeId == gofuse.FUSE_ROOT_ID {
		header.NodeId = rootAlias
	}
	n, status := s.protocol.HandleRequest([][]byte{r}, [][]byte{reply})
	if !status.Ok() {
		header := gofuse.OutHeader{Status: -int32(status), Unique: r.header().Unique}
		header.Length = uint32(len(bytesOf(&header)))
		n = copy(reply, bytesOf(&header))
	}
	s.options.Observe(r.name(), time.Since(began))
	if n == 0 {
		return // FORGET and its kind get no reply
	}
	// ENOENT and ENODEV mean that nobody waits for the reply any more.
	if err := s.device.write(reply[:n]); err != nil && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENODEV) {
		s.options.Log.Error("the kernel refused a FUSE reply", "op", r.name(), "error", err)
	}
}

// Done is closed when the server takes no more requests: the kernel has ended
// the connection, or Close was called.
func (s *Server) Done() <-chan struct{} { return s.workers.done }

// Close answers the requests that the server has taken, lets go of the session
// and closes the files of the [Conn]. It does not unmount: if another process
// holds those files, the mount waits for its next server.
func (s *Server) Close() error { return s.close() }

func (s *Server) stop() error {
	// These two may be waiting in the kernel for a request to be answered, so
	// the workers must outlast them.
	s.pusher.stop()
	s.cache.stop()
	if s.workers.stop() {
		s.memory.phase = phaseClosed
	}
	s.cache.detach()
	return errors.Join(s.memory.unmap(), s.conn.Close())
}
