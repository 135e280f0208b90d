// Package supervisor keeps a server process alive, and keeps open the
// descriptors that must outlive it.
//
// A FUSE mount lasts for as long as some process has its /dev/fuse descriptor,
// and a listening socket queues clients for as long as some process has it. So
// the server hands each such descriptor to the supervisor, over a [Link]. When
// the server dies, the supervisor starts another and hands them all back.
// Users of the mounts and sockets see a pause and nothing else.
//
// The supervisor outlives upgrades of the server, so it knows nothing of what
// it holds, and the link's frames may only ever gain fields.
package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"
)

const (
	// maxFailedStarts is how many servers in a row may die before they are ready.
	maxFailedStarts = 5
	// startPause is multiplied by the number of those failures so far.
	startPause = 100 * time.Millisecond
)

// Config says what to supervise.
type Config struct {
	// Executable and Args make the server's command line. It calls [Join].
	Executable string
	Args       []string
	Env        []string
	// Held is what the first server is handed. The supervisor closes it.
	Held []Held
	// Stderr receives the server's standard error as it is written. If it is
	// nil, the start of that output is logged when the server dies.
	Stderr io.Writer
	// Log is used only while no server runs, so both may write to one file.
	Log *slog.Logger
	// OnExit is called, before the held descriptors are closed, with the
	// error that Run is about to return.
	OnExit func(held map[string]Held, err error)
}

// Held is a descriptor that the supervisor keeps open.
type Held struct {
	Name string
	// State is whatever the next server needs in order to use File.
	State []byte
	File  *os.File
}

type supervisor struct {
	Config
	held map[string]Held
	// stuck is set while a dead server may still have its descriptors.
	stuck bool
}

// Run starts servers, one after another, until one says that it is finished or
// they keep dying before they are ready. When ctx ends, the server is sent
// SIGTERM and is not replaced.
func Run(ctx context.Context, config Config) error {
	s := &supervisor{Config: config, held: map[string]Held{}}
	for _, held := range config.Held {
		s.held[held.Name] = held
	}
	err := s.restartUntilFinished(ctx)
	s.OnExit(s.held, err)
	for name := range s.held {
		s.drop(name)
	}
	return err
}

func (s *supervisor) restartUntilFinished(ctx context.Context) error {
	failures, everReady := 0, false
	for {
		last := s.runServer(ctx)
		switch {
		case last.finished:
			return nil
		case last.ready:
			failures, everReady = 0, true
		case last.failure != "" && !everReady:
			// Nothing is mounted yet, and the server knows what is wrong.
			return errors.New(last.failure)
		default:
			failures++
		}
		if !last.replaced {
			s.Log.Error("the server died", "cause", last.cause(), "stuck_in_kernel", s.stuck, "output", last.output)
		}
		if ctx.Err() != nil {
			return nil
		}
		if failures == maxFailedStarts {
			s.Log.Error("giving up: the server keeps dying before it is ready")
			return fmt.Errorf("it died %d times in a row before it was ready: %s", failures, last.cause())
		}
		time.Sleep(time.Duration(failures) * startPause)
	}
}

func (s *supervisor) hold(held Held) {
	s.drop(held.Name)
	s.held[held.Name] = held
}

func (s *supervisor) drop(name string) {
	if held, ok := s.held[name]; ok {
		_ = held.File.Close() // nothing was written through it
		delete(s.held, name)
	}
}
