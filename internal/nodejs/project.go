// Package nodejs knows what Node.js projects need of the directory that they are in.
package nodejs

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
)

// A Dir gives the files of one directory, by name.
type Dir interface {
	Has(name string) bool
	// Read returns nothing for a file that is missing or cannot be read.
	Read(name string) []byte
}

const (
	pnpmLock      = "pnpm-lock.yaml"
	pnpmWorkspace = "pnpm-workspace.yaml"
)

// manifest is what matters here of a package.json.
type manifest struct {
	PackageManager  string
	DevEngines      struct{ PackageManager struct{ Name string } }
	Workspaces      json.RawMessage
	Dependencies    struct{ Next json.RawMessage }
	DevDependencies struct{ Next json.RawMessage }
}

func readManifest(dir Dir) (m manifest) {
	// A field of another type is skipped, and a file that is not JSON says nothing.
	_ = json.Unmarshal(bytes.TrimPrefix(dir.Read("package.json"), []byte("\ufeff")), &m)
	return m
}

func usesPnpm(dir Dir, m manifest) bool {
	return strings.HasPrefix(m.PackageManager, "pnpm@") || m.DevEngines.PackageManager.Name == "pnpm" ||
		slices.ContainsFunc([]string{pnpmLock, pnpmWorkspace}, dir.Has)
}

// NeedsRealModules reports whether the project in dir breaks if a node_modules in or below it
// is a link to somewhere else. pnpm refuses such a link, the packages of a workspace are reached
// by relative links out of node_modules, and Next.js follows no link out of the project.
func NeedsRealModules(dir Dir) bool {
	m := readManifest(dir)
	return m.Workspaces != nil || m.Dependencies.Next != nil || m.DevDependencies.Next != nil || usesPnpm(dir, m)
}
