package ipc

import (
	"context"
	"slices"

	"vibefs/internal/layout"
)

// A Sandbox holds the choices of a session in which commands run confined.
type Sandbox struct {
	// Allow has absolute paths outside the session that commands may write.
	Allow []Path `json:"allow,omitempty"`
	// ReadOnly has paths that commands may not change. They are relative to the top of
	// the session, and need not exist.
	ReadOnly  []Path `json:"read_only,omitempty"`
	NoNetwork bool   `json:"no_network,omitempty"`
}

// Confine makes a session sandboxed, for the rest of its life. The choices are added to any that it
// has, so one that is left out stays as it was.
type Confine struct {
	Returns[Session]
	VibeID  string  `json:"vibe_id"`
	Sandbox Sandbox `json:"sandbox"`
}

const (
	// SandboxMount is where a sandbox shows the directory that has its own socket.
	SandboxMount = layout.SandboxMount
	// SandboxSocket is the name of the socket there.
	SandboxSocket = "vibed.sock"
	// SandboxOwnerFile is the name of the file there that holds a [SandboxOwner].
	SandboxOwnerFile = "session.json"
)

// A SandboxOwner is the session that a sandbox confines.
type SandboxOwner struct {
	VibeID    string `json:"vibe_id"`
	CommonDir Path   `json:"common_dir"`
}

// AllowOnly returns the routes that are allowed, and for each other of all, one that fails with refuse's error.
func AllowOnly(allowed, all []Route, refuse func(kind string) error) []Route {
	routes := slices.Clone(allowed)
	for _, route := range all {
		if slices.ContainsFunc(allowed, func(r Route) bool { return r.kind == route.kind }) {
			continue
		}
		routes = append(routes, Route{kind: route.kind, serve: func(context.Context, []byte, func(any) error) (any, error) {
			return nil, refuse(route.kind)
		}})
	}
	return routes
}
