package lifecycle

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"vibefs/internal/durable"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/statedir"
)

const (
	sandboxFile    = "choices.json"
	sandboxVersion = 1
)

// A Sandbox holds the choices of a session in which commands run confined. It is never changed in place.
type Sandbox struct {
	// Allow has absolute paths outside the session that commands may write.
	Allow []string `json:"allow,omitempty"`
	// ReadOnly has clean paths from the top of the session, which is ".".
	ReadOnly  []string `json:"read_only,omitempty"`
	NoNetwork bool     `json:"no_network,omitempty"`
}

// with returns the choices of both. Nil stands for no sandbox.
func (s *Sandbox) with(more *Sandbox) (*Sandbox, error) {
	if more == nil {
		return s, nil
	}
	var both Sandbox
	if s != nil {
		both = *s
	}
	for _, path := range slices.Concat(more.Allow, more.ReadOnly) {
		if !utf8.ValidString(path) || strings.ContainsRune(path, 0) {
			return nil, refusal.Usagef("a sandbox cannot record the path %q, which is not text; name its directory instead", path)
		}
	}
	for _, path := range more.Allow {
		if !filepath.IsAbs(path) {
			return nil, refusal.Usagef("the path to allow, %q, is not absolute", path)
		}
	}
	for _, path := range more.ReadOnly {
		if !filepath.IsLocal(path) {
			return nil, refusal.Usagef("the read-only path %q is not in the session; give it from the session's top", path)
		}
	}
	both.Allow, both.ReadOnly = unionOfPaths(both.Allow, more.Allow), unionOfPaths(both.ReadOnly, more.ReadOnly)
	both.NoNetwork = both.NoNetwork || more.NoNetwork
	return &both, nil
}

func unionOfPaths(clean, more []string) []string {
	all := slices.Clone(clean)
	for _, path := range more {
		all = append(all, filepath.Clean(path))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Confine makes a session sandboxed, and adds to the choices that it has.
func (m *Manager) Confine(ctx context.Context, id string, choices Sandbox) (warnings []string, err error) {
	err = m.operate(ctx, id, func(s *Session) error {
		record, err := m.Record(id)
		if err == nil && record.Sandbox == nil {
			err = s.Git.CheckConfinable(m.otherMountPoints(id))
		}
		if err != nil {
			return err
		}
		both, err := record.Sandbox.with(&choices)
		if err != nil || reflect.DeepEqual(both, record.Sandbox) {
			return err
		}
		if err := writeSandbox(m.layout, id, both); err != nil {
			return err
		}
		if err := m.Update(id, func(r *Record) { r.Sandbox = both }); err != nil {
			return err
		}
		if (Confinement{m.layout, id}).isRunning() {
			warnings = append(warnings, fmt.Sprintf("commands that are already running in %s keep the sandbox that they started with", id))
		}
		s.Files.UncacheNestedGit()
		return s.Git.PrepareOutside(ctx)
	})
	return warnings, err
}

type storedSandbox struct {
	Version int `json:"version"`
	Sandbox
}

// writeSandbox keeps a second copy of the choices, apart from the record and before it, so that
// no loss of one file or directory sets a session free.
func writeSandbox(l layout.Layout, id string, s *Sandbox) error {
	if s == nil {
		return nil
	}
	if err := os.MkdirAll(l.SandboxSocketDir(id), 0o700); err != nil {
		return err
	}
	if err := statedir.WriteJSON(filepath.Join(l.Sandbox(id), sandboxFile), storedSandbox{sandboxVersion, *s}); err != nil {
		return err
	}
	return durable.SyncAll(l.SandboxesRoot(), l.Root())
}

// readSandbox returns the second copy of the choices. If that is lost too, and the session was
// sandboxed, it returns the strictest.
func readSandbox(l layout.Layout, id string) *Sandbox {
	if !l.IsSandboxed(id) {
		return nil
	}
	var stored storedSandbox
	if statedir.ReadVersioned(filepath.Join(l.Sandbox(id), sandboxFile), sandboxVersion, &stored) != nil {
		return &Sandbox{ReadOnly: []string{"."}, NoNetwork: true}
	}
	return &stored.Sandbox
}
