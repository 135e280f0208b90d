// Package settings reads the Git config keys under "vibe.". A mistyped value must
// keep nobody from their files, so it is reported and its default is used.
package settings

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
)

// Settings has one field for each key. The comments of its fields, and of those of [Hooks] and
// [Sandbox], are the rows of docs/settings.md.
type Settings struct {
	// Mount is vibe.mount: the default of --mount, which is auto, overlay, fuse, nfs or none.
	Mount string
	// MountRoot is vibe.mountRoot: the directory in which new sessions are mounted.
	MountRoot string // absolute; only [Read] sets it
	// Listen is vibe.listen: the HOST or HOST:PORT on which to serve sessions to other hosts,
	// over NFS, which is not encrypted. It is read when the daemon starts.
	Listen string
	// CacheBytes is vibe.cacheSize: the memory for Git objects, which all sessions share. It is
	// read when the daemon starts.
	CacheBytes int64
	// IdleTimeout is vibe.idleTimeout: how long a daemon with no sessions stays. 0 is for ever.
	IdleTimeout time.Duration
	// CheckInterval is vibe.checkInterval: how often the daemon runs a deep check. 0 is never. A
	// change takes effect within an hour.
	CheckInterval time.Duration
	// Artifacts is vibe.artifacts: whether build directories are links to local disk, from a
	// session's next mount on. It is link, off, or auto, which makes links only for NFS, and only
	// if they do not break the project.
	Artifacts string
	// ArtifactDirs is vibe.artifactDirs: those directories, from the top of the project.
	ArtifactDirs []string
	// LooseFiles is vibe.looseFiles: whether the files that .worktreeinclude brings into a new
	// session are referenced in place, and not copied.
	LooseFiles bool
}

const (
	day = 24 * time.Hour

	defaultCacheBytes    = 256 << 20
	defaultIdleTimeout   = 10 * time.Minute
	defaultCheckInterval = 7 * day
)

// Read returns the settings as they are now. It starts no process unless a
// config file has changed. With an error, each setting that could not be read
// has its default, and the others are right.
func Read(ctx context.Context, repo *gitodb.Repo) (Settings, error) {
	config, err := repo.Config(ctx)
	if err != nil {
		defaults, _ := Parse(new(gitcmd.Config))
		return defaults, err
	}
	settings, err := Parse(config)
	root, rootErr := config.ExpandPath(ctx, config.Text("vibe.mountRoot"))
	if rootErr != nil {
		rootErr = fmt.Errorf("the setting vibe.mountRoot is no path: %w", rootErr)
	} else if root != "" {
		settings.MountRoot = filepath.Clean(gitcmd.AbsPath(cmp.Or(repo.MainWorkTree(), repo.CommonDir()), root))
	}
	return settings, errors.Join(err, rootErr)
}

// Parse is [Read] for a config that is at hand.
func Parse(config *gitcmd.Config) (Settings, error) {
	r := reader{config: config}
	listen, _ := config.Get("vibe.listen")
	settings := Settings{
		Mount:         r.choice("vibe.mount", "auto", "nfs", "fuse", "overlay", "none"),
		Listen:        listen,
		CacheBytes:    r.size("vibe.cacheSize", defaultCacheBytes),
		IdleTimeout:   r.duration("vibe.idleTimeout", defaultIdleTimeout),
		CheckInterval: r.duration("vibe.checkInterval", defaultCheckInterval),
		Artifacts:     r.choice("vibe.artifacts", "auto", "link", "off"),
		ArtifactDirs:  r.names("vibe.artifactDirs", "target", "node_modules"),
		LooseFiles:    r.flag("vibe.looseFiles"),
	}
	return settings, r.err
}

// A reader gives the default for a bad value, and collects the errors.
type reader struct {
	config *gitcmd.Config
	err    error
}

func (r *reader) reject(key, wanted string) {
	text, _ := r.config.Get(key)
	r.err = errors.Join(r.err, fmt.Errorf("the setting %s is %q; use `git config` to set it to %s", key, text, wanted))
}

// choice returns one of choices, of which the first is the default.
func (r *reader) choice(key string, choices ...string) string {
	text, set := r.config.Get(key)
	if text = strings.ToLower(text); slices.Contains(choices, text) {
		return text
	}
	if set {
		r.reject(key, "one of "+strings.Join(choices, ", "))
	}
	return choices[0]
}

func (r *reader) flag(key string) bool {
	on, err := r.config.Bool(key, false)
	if err != nil {
		r.reject(key, "true or false")
	}
	return on
}

func (r *reader) size(key string, fallback int64) int64 {
	size, err := r.config.Int(key, fallback)
	if err != nil || size <= 0 {
		r.reject(key, "a size such as 512m or 2g")
		return fallback
	}
	return size
}

func (r *reader) duration(key string, fallback time.Duration) time.Duration {
	text, set := r.config.Get(key)
	if !set {
		return fallback
	}
	if text == "never" || text == "off" {
		return 0
	}
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return time.Duration(days) * day
		}
	}
	duration, err := time.ParseDuration(text)
	if err != nil || duration < 0 {
		r.reject(key, "a time such as 90s, 10m, 12h or 7d, or to 0 for never")
		return fallback
	}
	return duration
}

// names reads a list of relative paths, from any number of values.
func (r *reader) names(key string, fallback ...string) []string {
	values := r.config.All(key)
	if values == nil {
		return fallback
	}
	var names []string
	for name := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(values, " "), ",", " ")) {
		if name = strings.TrimSuffix(name, "/"); !gitfilter.SafePath(name) {
			r.reject(key, "paths from the top of the project, such as \"target web/node_modules\"")
			return fallback
		}
		names = append(names, name)
	}
	return names
}
