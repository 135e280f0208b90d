package main

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

var errNoSession = refusal.Usagef("name a session, or run this inside its mount; `vibe ls` lists them")

// sessionID returns the id that is the first argument or, with no argument,
// that of the session whose mount holds the working directory.
func (a *app) sessionID(args []string) (string, error) {
	if len(args) > 0 {
		a.typedID = args[0]
		return args[0], layout.ValidateID(args[0])
	}
	repo, err := a.client.Repository()
	if err == nil && repo.SessionID == "" {
		err = errNoSession
	}
	return repo.SessionID, err
}

// severalSessionIDs is sessionID for a command of the form "[ID...]". It drops repeats.
func (a *app) severalSessionIDs(args []string) (ids []string, err error) {
	if len(args) == 0 {
		id, err := a.sessionID(nil)
		return []string{id}, err
	}
	for _, id := range args {
		if err := layout.ValidateID(id); err != nil {
			return nil, err
		} else if !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	known := a.sessionIDs()
	if i := slices.IndexFunc(ids, func(id string) bool { return !slices.Contains(known, id) }); i >= 0 {
		a.typedID = ids[i]
	}
	return ids, nil
}

// session looks up the session that args name. See sessionID.
func (a *app) session(ctx context.Context, args []string) (ipc.Session, error) {
	id, err := a.sessionID(args)
	if err != nil {
		return ipc.Session{}, err
	}
	return a.client.Session(ctx, id)
}

// sessionIDAndOperands splits the arguments of a command of the form "[ID] X Y",
// whose ID is followed by a fixed number of operands.
func (a *app) sessionIDAndOperands(args []string, operands int) (id string, rest []string, err error) {
	split := max(0, len(args)-operands)
	if id, err = a.sessionID(args[:split]); errors.Is(err, errNoSession) {
		err = refusal.Usagef("an argument is missing; outside a mount, the session's id comes first")
	}
	return id, args[split:], err
}

// sessionIDs lists the sessions without the daemon, or none outside a repository.
func (a *app) sessionIDs() []string {
	repo, err := a.client.Repository()
	if err != nil {
		return nil
	}
	if id, inside := client.SandboxedSession(); inside {
		return []string{id}
	}
	return repo.Layout.SessionIDs()
}

// leadingSessionID splits the arguments of a command whose ID is followed by up to
// maxOperands optional operands. Inside a mount, the first word is the ID if a session
// has that id, or if there are too many words for it not to be.
func (a *app) leadingSessionID(args []string, maxOperands int) (id string, rest []string, err error) {
	repo, err := a.client.Repository()
	if err != nil {
		return "", nil, err
	}
	if len(args) > 0 && (len(args) > maxOperands || repo.SessionID == "" || slices.Contains(a.sessionIDs(), args[0])) {
		id, err = a.sessionID(args)
		return id, args[1:], err
	}
	id, err = a.sessionID(nil)
	return id, args, err
}

// splitAtDash splits the arguments of a command of the form "[ID] -- CMD...". An id
// that looks like a flag can only come after the "--", and no program has such a name.
func splitAtDash(cmd *cobra.Command, args []string) (ids, argv []string) {
	switch dash := cmd.ArgsLenAtDash(); {
	case dash < 0:
		return args, nil
	case dash > 0 || len(args) == 0 || !advice.LooksLikeFlag(args[0]):
		return args[:dash], args[dash:]
	case len(args) > 1 && args[1] == "--":
		return args[:1], args[2:]
	}
	return args[:1], args[1:]
}
