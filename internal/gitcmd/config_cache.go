package gitcmd

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/statcache"
)

// ConfigCache spares most requests a git process: it reads the settings again
// only when one of their files has changed.
type ConfigCache struct {
	gitDir string

	mu     sync.Mutex // guards what follows, and is held while git runs
	config *Config
	// seen has the fingerprints of the files from before config was read from them.
	seen map[string]statcache.Fingerprint
}

// NewConfigCache returns a cache of the settings that apply in gitDir.
func NewConfigCache(gitDir string) *ConfigCache { return &ConfigCache{gitDir: gitDir} }

// Get returns the current settings.
func (c *ConfigCache) Get(ctx context.Context) (*Config, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var files []string
	if c.config == nil {
		files = standardConfigFiles(c.gitDir)
	} else {
		files = c.config.sources
		if !slices.ContainsFunc(files, c.changed) {
			return c.config, nil
		}
	}
	seen := map[string]statcache.Fingerprint{}
	for _, file := range files {
		seen[file] = fingerprint(file)
	}
	config, err := readConfig(ctx, c.gitDir)
	if err != nil {
		return nil, err
	}
	if err := config.loadIncludes(ctx); err != nil {
		return nil, err
	}
	c.config, c.seen = config, seen
	return config, nil
}

func (c *ConfigCache) changed(file string) bool {
	before, known := c.seen[file]
	return !known || fingerprint(file) != before
}

// fingerprint is zero for a file that does not exist.
func fingerprint(file string) statcache.Fingerprint {
	info, err := os.Stat(file)
	if err != nil {
		return 0
	}
	return statcache.FingerprintOf(info)
}

func standardConfigFiles(gitDir string) []string {
	return []string{
		filepath.Join(gitDir, "config"), filepath.Join(gitDir, "config.worktree"),
		expandHome("~/.gitconfig"), userFile("config"), "/etc/gitconfig",
		os.Getenv("GIT_CONFIG_GLOBAL"), os.Getenv("GIT_CONFIG_SYSTEM"),
		program(), // Another Git may read the same files differently.
	}
}

func (c *Config) noteSource(file string) {
	if !slices.Contains(c.sources, file) {
		c.sources = append(c.sources, file)
	}
}

// userFile returns the path of a file in the user's directory of Git settings.
func userFile(name string) string {
	if dir := os.Getenv("XDG_CONFIG_HOME"); dir != "" {
		return filepath.Join(dir, "git", name)
	}
	return expandHome("~/.config/git/" + name)
}

func expandHome(path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		return os.Getenv("HOME") + "/" + rest // not cleaned, as ".." may follow a link
	}
	return path
}
