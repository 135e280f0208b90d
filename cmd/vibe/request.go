package main

import (
	"context"
	"errors"
	"fmt"

	vibeclient "vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/version"
)

// ask sends a request to the daemon, which it starts if need be. If the answer
// takes over a second, the terminal shows doing, such as "Promoting".
//
// Ctrl-C simply ends the command: the daemon finishes a request that it began.
func ask[R any](a *app, doing string, request ipc.Request[R]) (R, error) {
	client, err := a.connect()
	if err != nil {
		var none R
		return none, err
	}
	defer a.errOut.Progress(doing)()
	return ipc.Call(context.Background(), client, request)
}

// follow is ask for a request that is answered by a stream.
func follow[E any](a *app, request ipc.StreamRequest[E], receive func(E) error) error {
	client, err := a.connect()
	if err != nil {
		return err
	}
	return ipc.Stream(context.Background(), client, request, receive)
}

// session asks where the session that args name can be reached. See sessionID.
func (a *app) session(args []string) (ipc.Session, error) {
	id, err := a.sessionID(args)
	if err != nil {
		return ipc.Session{}, err
	}
	return a.sessionByID(id)
}

func (a *app) sessionByID(id string) (ipc.Session, error) {
	return ask(a, "Opening the session", ipc.GetSession{VibeID: id})
}

// connect returns the connection to the repository's daemon.
func (a *app) connect() (*ipc.Client, error) {
	if a.client != nil {
		return a.client, nil
	}
	repo, err := a.repository()
	if err != nil {
		return nil, err
	}
	client, welcome, err := a.greetDaemon(repo)
	if err != nil {
		return nil, err
	}
	a.daemonColour = welcome.Color
	a.warn(welcome.Notices...)
	if err := repo.restoreLink(); err != nil {
		a.warn(err.Error())
	}
	a.client = client
	return client, nil
}

func (a *app) greetDaemon(repo repository) (client *ipc.Client, welcome ipc.Welcome, err error) {
	defer a.errOut.Progress("Starting the daemon")()
	ctx := context.Background()
	if client, err = vibeclient.Connect(ctx, repo.layout.CommonDir()); err != nil {
		return nil, welcome, err
	}
	welcome, err = ipc.Call(ctx, client, ipc.Hello{Version: version.String()})
	return client, welcome, err
}

// connectUnlessStopped is connect for the commands that look after the daemon:
// they must not start it, and must reach one of any version.
func (a *app) connectUnlessStopped() error {
	repo, err := a.repository()
	if err == nil {
		a.client, err = vibeclient.ConnectUnlessStopped(context.Background(), repo.layout.CommonDir())
	}
	return err
}

// requireDaemon connects to a daemon that is running, and passes on its notices
// or, as a warning, its complaint about our version.
func (a *app) requireDaemon() error {
	if err := a.connectUnlessStopped(); errors.Is(err, ipc.ErrNoDaemon) {
		return fmt.Errorf("%w; `vibe daemon start` starts it", err)
	} else if err != nil {
		return err
	}
	welcome, err := ask(a, "Asking the daemon", ipc.Hello{Version: version.String()})
	if errors.As(err, new(*ipc.Error)) {
		welcome.Notices, err = []string{err.Error()}, nil
	}
	a.warn(welcome.Notices...)
	return err
}

// disconnect has the next request connect afresh.
func (a *app) disconnect() {
	if a.client != nil {
		_ = a.client.Close() // No request is under way.
		a.client = nil
	}
}
