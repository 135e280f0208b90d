package main

import (
	"os"
	"os/signal"
	"sync"

	"vibefs/internal/client"
	"vibefs/internal/terminal"
)

// app is one run of the command. Whatever costs a process or a connection is done
// on first use, because Git starts vibe as a hook for every `git status`.
type app struct {
	// out takes results. errOut takes progress, hints, warnings and errors.
	out, errOut *terminal.Stream

	// The global flags.
	dirs    []string
	json    bool
	colour  colourFlag
	noPager bool

	// client looks for the repository at its first use, which must come after -C.
	client *client.Client
	// displayConfig holds Git's settings for colour and pager.
	displayConfig func() gitConfig

	running bool   // the command line was understood, and its command began
	typedID string // the session id that the user typed
}

func newApp() *app {
	a := &app{}
	a.out = terminal.NewStream(os.Stdout, a.wantsColour)
	a.errOut = terminal.NewStream(os.Stderr, a.wantsColour)
	a.client = client.New(".", a.clientHooks())
	a.displayConfig = sync.OnceValue(a.readDisplayConfig)
	return a
}

func (a *app) clientHooks() client.Hooks {
	return client.Hooks{
		Warn:            func(message string) { a.warn(message) },
		Progress:        a.errOut.Progress,
		Uninterruptible: a.ignoreOneInterrupt,
	}
}

// ignoreOneInterrupt lets the command outlive one Ctrl-C, until done is called. At
// any other time Ctrl-C simply ends it: the daemon finishes a request that it began.
func (a *app) ignoreOneInterrupt() (done func()) {
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	go func() {
		if _, interrupted := <-interrupts; interrupted {
			signal.Stop(interrupts)
			a.errOut.Printf("\nFinishing, so that the mount shows the result. Press Ctrl-C again not to wait.\n")
		}
	}()
	return func() {
		signal.Stop(interrupts)
		close(interrupts)
	}
}

// leaveMounts changes to the root directory, so that this command is not what
// keeps a mount busy. It finds the repository first, while that is possible.
func (a *app) leaveMounts() error {
	if _, err := a.client.Repository(); err != nil {
		return err
	}
	return os.Chdir("/")
}
