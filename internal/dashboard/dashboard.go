// Package dashboard is `vibe top`: the sessions, their collisions and the diff of one, kept
// up to date on a terminal, with keys that act on them.
//
// It knows nothing that package client does not tell it. It asks for the list of sessions again
// and again, which the daemon answers from its caches, and for a diff, a log or the collisions
// only when that list shows that they have changed. The screen is drawn from [terminal.Line]
// values, so nothing that an agent wrote reaches the terminal unescaped.
package dashboard

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync"
	"syscall"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"

	"vibefs/internal/client"
	"vibefs/internal/ipc"
)

// Options are what the command line says.
type Options struct {
	// Selected is the id of the session to start on, if any.
	Selected string
	Colour   bool
}

// Run shows the dashboard of the working directory's repository until the user leaves it. It
// changes to the root directory, so as not to keep a mount busy.
func Run(ctx context.Context, options Options) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP) // A merge must be put back if the terminal goes.
	defer stop()
	m := &model{ctx: ctx, selected: options.Selected, notices: make(chan string, 64), actions: new(sync.WaitGroup)}
	m.client = client.New(".", client.Hooks{Warn: func(message string) {
		select {
		case m.notices <- message:
		default: // Nobody is reading them.
		}
	}})
	defer m.client.Close()
	repo, err := m.client.Repository()
	if err != nil {
		return err
	}
	m.repository = repo.Layout.CommonDir()
	if m.first, err = m.client.ListSessions(ctx, listRequest); err != nil {
		return err
	}
	m.client.LeaveStopped()
	if err := os.Chdir("/"); err != nil {
		return err
	}
	profile := colorprofile.ASCII // It keeps bold and reverse video.
	if options.Colour {
		profile = colorprofile.ANSI
	}
	_, err = tea.NewProgram(m, tea.WithContext(ctx), tea.WithColorProfile(profile)).Run()
	stop()
	m.actions.Wait()
	if errors.Is(err, tea.ErrInterrupted) || errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

var listRequest = ipc.ListSessions{All: true, Details: true, SkipSize: true}
