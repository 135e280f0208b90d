package settings

import (
	"context"
	"fmt"
	"path/filepath"
	"unicode/utf8"

	"vibefs/internal/gitcmd"
)

// Sandbox has vibe.sandbox and the keys below it. A path that is not absolute is from the top of the project.
type Sandbox struct {
	// On is vibe.sandbox: whether `vibe run` confines a session to a sandbox, as with --sandbox.
	On bool
	// Allow is vibe.sandbox.allow: paths that `vibe run` adds to those of --allow, one for each value.
	Allow []string
	// Hide is vibe.sandbox.hide: paths that a sandbox cannot read, one for each value.
	Hide []string
	// ReadOnly is vibe.sandbox.readOnly: paths that `vibe run` adds to those of --read-only, one for each value.
	ReadOnly []string
	// NoNesting is the opposite of vibe.sandbox.nested: whether a sandbox may make namespaces, as
	// an agent's own sandbox does.
	NoNesting bool
}

// ParseSandbox fails for a bad value, unlike [Parse]: a default would confine less than was meant.
func ParseSandbox(ctx context.Context, config *gitcmd.Config) (Sandbox, error) {
	const nestedKey = "vibe.sandbox.nested"
	r := reader{config: config}
	nested, err := config.Bool(nestedKey, true)
	if err != nil {
		r.reject(nestedKey, "true or false")
	}
	s := Sandbox{On: r.flag("vibe.sandbox"), NoNesting: !nested}
	for key, paths := range map[string]*[]string{"vibe.sandbox.allow": &s.Allow, "vibe.sandbox.hide": &s.Hide, "vibe.sandbox.readOnly": &s.ReadOnly} {
		if *paths, err = pathList(ctx, config, key); err != nil {
			return s, err
		}
	}
	return s, r.err
}

// pathList reads one path from each value. As in Git's own lists, an empty value drops those before it.
func pathList(ctx context.Context, config *gitcmd.Config, key string) (paths []string, err error) {
	for _, value := range config.All(key) {
		path, err := config.ExpandPath(ctx, value)
		switch path = filepath.Clean(path); {
		case value == "":
			paths = nil
		case err != nil || !utf8.ValidString(path) || path == "/":
			return nil, fmt.Errorf("the setting %s has %q; use `git config` to make that the path of a file or a directory below /", key, value)
		default:
			paths = append(paths, path)
		}
	}
	return paths, nil
}
