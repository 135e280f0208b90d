package session

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/hardlink"
)

const layerSpecFile = "layer.json"

// A layerSpec is all that a layer's content follows from.
type layerSpec struct {
	Seed
	// Checkout stands for the settings by which files are converted.
	Checkout string `json:"checkout,omitempty"`
}

func (s layerSpec) key() string {
	sum := sha256.Sum256(fmt.Append(nil, s.Tree, s.Umask, s.Snapshot, s.Time, s.Checkout))
	return hex.EncodeToString(sum[:8])
}

// A layerRecord is the content of layerSpecFile.
type layerRecord struct {
	layerSpec
	// GitDir and WorktreeConfig are those of the first user, whose config converts the files.
	GitDir         string                `json:"git_dir"`
	WorktreeConfig gitcmd.WorktreeConfig `json:"worktree_config,omitempty"`
}

// A Layer is a tree or a snapshot as a file system that nothing writes. It is the lower
// layer of every session's overlay that is on it. It has a journal only so that its ids
// outlast the process, as a mount needs.
type Layer struct {
	Key   string
	Files *FS

	spec  layerSpec
	users map[string]bool // by the names of the sessions
}

// Layers is the lower layers of a repository. A layer is deleted with its last user, and
// holds nothing that cannot be made again. It is safe for concurrent use.
type Layers struct {
	dir    string
	config Config
	// OnRemove, if set, is called before a layer is closed for good. Set it before any use.
	OnRemove func(*Layer)

	// mu guards the maps and each layer's users. It is held while a layer is made.
	mu    sync.Mutex
	byKey map[string]*Layer
	// offered has the seeds that CleanTime gave a time of late. Their layers may not exist yet.
	offered map[Seed]time.Time
}

// NewLayers returns the layers that are kept in dir. Of the config it uses Repo,
// Metastore, Store and Log.
func NewLayers(dir string, config Config) *Layers {
	return &Layers{dir: dir, config: config, byKey: map[string]*Layer{}, offered: map[Seed]time.Time{}}
}

func (ls *Layers) configOf(record layerRecord) Config {
	key := record.key()
	config, dir := ls.config, filepath.Join(ls.dir, key)
	config.Name, config.Meta, config.Files, config.isLayer = "layer "+key, dir, filepath.Join(dir, "files"), true
	config.Repo = config.Repo.ForSession(record.GitDir, record.WorktreeConfig).WithObjectDir(filepath.Join(dir, "objects"))
	return config
}

// Open opens a layer that an earlier process made, with the ids that it had then.
func (ls *Layers) Open(key string) (*Layer, error) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.open(key)
}

func (ls *Layers) open(key string) (*Layer, error) {
	if l := ls.byKey[key]; l != nil {
		return l, nil
	}
	var record layerRecord
	data, err := os.ReadFile(filepath.Join(ls.dir, key, layerSpecFile))
	if err == nil {
		err = json.Unmarshal(data, &record)
	}
	l, damaged := &Layer{Key: key, spec: record.layerSpec, users: map[string]bool{}}, false
	if err == nil && record.key() != key {
		err = errMalformed
	}
	if err == nil {
		config := ls.configOf(record)
		config.OnDamage = func() { damaged = true }
		l.Files, err = Open(config)
	}
	if err == nil && damaged {
		err = errors.Join(ErrJournalLost, l.Files.Close())
	}
	if err != nil {
		return nil, fmt.Errorf("open the lower layer %s: %w", key, err)
	}
	ls.byKey[key] = l
	return l, nil
}

// acquire returns the layer of a spec for a session, and makes it if need be.
func (ls *Layers) acquire(spec layerSpec, user Config) (*Layer, error) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l, err := ls.open(spec.key())
	if err != nil {
		if l, err = ls.create(spec, user); err != nil {
			return nil, fmt.Errorf("make the lower layer: %w", err)
		}
	}
	l.users[user.Name] = true
	return l, nil
}

func (ls *Layers) create(spec layerSpec, user Config) (*Layer, error) {
	l := &Layer{Key: spec.key(), spec: spec, users: map[string]bool{}}
	checkout := user.Repo.Checkout()
	record := layerRecord{spec, checkout.GitDir, checkout.WorktreeConfig}
	config := ls.configOf(record)
	err := fsutil.RemoveAll(config.Meta)
	if err == nil && !spec.Snapshot.IsZero() { // After a rebase, files can be of trees that only the session has.
		err = linkTree(user.Objects, filepath.Join(config.Meta, "objects"))
	}
	if err == nil {
		l.Files, err = Create(config, spec.Seed)
	}
	if err != nil {
		return nil, err
	}
	data, err := json.Marshal(record)
	if err == nil { // This needs no sync: without it the layer is made again.
		err = os.WriteFile(filepath.Join(config.Meta, layerSpecFile), data, 0o600)
	}
	if err != nil {
		return nil, errors.Join(err, l.Files.Close())
	}
	ls.byKey[l.Key] = l
	return l, nil
}

// linkTree links the objects and packs of a Git directory into another.
func linkTree(from, to string) error {
	return fsutil.Walk(from, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return fsutil.IgnoreNotExist(err) // Git has just packed it.
		}
		target := to + path[len(from):]
		switch {
		case info.IsDir() && info.Name() == "info":
			return fs.SkipDir
		case info.IsDir():
			return os.MkdirAll(target, 0o700)
		case info.Mode().IsRegular():
			return fsutil.IgnoreNotExist(hardlink.CreateOrCopy(path, target))
		}
		return nil
	})
}

// Release ends a session's use of its layer, if it has one.
func (ls *Layers) Release(name string) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.byKey {
		if l.users[name] {
			delete(l.users, name)
			ls.removeIfUnused(l)
		}
	}
}

// Sweep deletes the layers that no open session uses.
func (ls *Layers) Sweep() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.byKey {
		ls.removeIfUnused(l)
	}
	entries, _ := os.ReadDir(ls.dir) // As a rule there is no such directory.
	for _, e := range entries {
		if ls.byKey[e.Name()] == nil {
			ls.removeDir(e.Name())
		}
	}
}

func (ls *Layers) removeIfUnused(l *Layer) {
	if len(l.users) > 0 {
		return
	}
	if ls.OnRemove != nil {
		ls.OnRemove(l)
	}
	delete(ls.byKey, l.Key)
	_ = l.Files.closeFiles() // What it has written is about to go.
	ls.removeDir(l.Key)
}

func (ls *Layers) removeDir(key string) {
	// The spec goes first, so that a part of a layer is never taken for the whole.
	dir := filepath.Join(ls.dir, key)
	if err := errors.Join(durable.RemoveAll(filepath.Join(dir, layerSpecFile)), fsutil.RemoveAll(dir)); err != nil && ls.config.Log != nil {
		ls.config.Log.Warn("a lower layer remains until the next start", "layer", key, "error", err)
	}
}

// Close closes the layers, and keeps them for the next process.
func (ls *Layers) Close() (err error) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.byKey {
		err = errors.Join(err, l.Files.Close())
	}
	return err
}

// specs lists the layers that are open, in a fixed order.
func (ls *Layers) specs() (specs []layerSpec) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(ls.byKey)) {
		specs = append(specs, ls.byKey[key].spec)
	}
	return specs
}

// CleanTime returns the Seed.Time that lets a new session of a tree share a layer: that
// of a layer on the same or a near tree, or else the present. A layer has one mtime for
// each file, whoever looks.
func (ls *Layers) CleanTime(tree gitodb.OID, umask uint32) int64 {
	const offerLasts = time.Minute
	seed := Seed{Tree: tree, Umask: umask & 0o777}
	for _, spec := range ls.specs() {
		if seed.Time = spec.Time; spec.Seed == seed {
			return seed.Time
		}
	}
	for _, spec := range ls.specs() {
		if seed.Time = spec.Time; spec.Snapshot.IsZero() && spec.Umask == seed.Umask && ls.near(seed, spec.Seed) {
			return seed.Time
		}
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	maps.DeleteFunc(ls.offered, func(_ Seed, at time.Time) bool { return time.Since(at) > offerLasts })
	for offered := range ls.offered {
		if seed.Time = offered.Time; offered == seed {
			return seed.Time
		}
	}
	seed.Time = presentCleanTime()
	ls.offered[seed] = time.Now()
	return seed.Time
}

func (ls *Layers) near(seed, layer Seed) bool {
	files, err := openSeed(ls.config, seed)
	return err == nil && files.within(nearLimit, layer)
}
