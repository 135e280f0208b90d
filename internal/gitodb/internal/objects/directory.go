package objects

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"vibefs/internal/gitoid"
)

// Directory is one of Git's object directories: packs, and loose objects.
type Directory struct {
	Path   string
	format gitoid.Format

	scanning sync.Mutex // held while packs is replaced
	packs    atomic.Pointer[packSet]
}

type packSet struct {
	packs []*Pack
	// err tells of packs that could not be opened. It matters only once an
	// object turns out to be missing.
	err error
}

// NewDirectory touches no file: the directory need not exist.
func NewDirectory(path string, format gitoid.Format) *Directory {
	return &Directory{Path: path, format: format}
}

// LoosePath returns where the object is, if it is loose in this directory.
func (d *Directory) LoosePath(id gitoid.OID) string {
	name := id.String()
	return d.Path + "/" + name[:2] + "/" + name[2:]
}

// Packs returns the packs that the last scan found.
func (d *Directory) Packs() []*Pack { return d.scanned().packs }

func (d *Directory) scanned() *packSet {
	if d.packs.Load() == nil {
		d.Rescan()
	}
	return d.packs.Load()
}

// Rescan opens the packs that have appeared, and forgets those that are gone.
// It ignores any multi-pack index: each pack has an index of its own as well.
func (d *Directory) Rescan() {
	d.scanning.Lock()
	defer d.scanning.Unlock()
	known := map[string]*Pack{}
	if old := d.packs.Load(); old != nil {
		for _, p := range old.packs {
			known[p.BasePath] = p
		}
	}
	basePaths, err := PackBasePaths(d.Path)
	set := &packSet{err: err}
	for _, basePath := range basePaths {
		set.add(known[basePath], basePath, d.format)
	}
	d.packs.Store(set)
}

func (s *packSet) add(known *Pack, basePath string, format gitoid.Format) {
	if known != nil && known.current() {
		s.packs = append(s.packs, known)
		return
	}
	switch p, err := openPack(basePath, format); {
	case err == nil:
		s.packs = append(s.packs, p)
	case !errors.Is(err, fs.ErrNotExist): // a pack that has gone was deleted by a repack
		s.err = errors.Join(s.err, err)
	}
}

// PackBasePaths lists the packs of an object directory, as paths without an
// extension. Git writes the index last, so a pack without one is not ready.
func PackBasePaths(objectsDir string) ([]string, error) {
	dir := filepath.Join(objectsDir, "pack")
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var basePaths []string
	for _, file := range files {
		if basePath, ok := strings.CutSuffix(file.Name(), ".idx"); ok && !strings.HasPrefix(basePath, ".tmp") {
			basePaths = append(basePaths, filepath.Join(dir, basePath))
		}
	}
	return basePaths, err
}
