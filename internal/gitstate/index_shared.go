package gitstate

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"
	"weak"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// An overlay cannot make Git wait for its index, so spawn waits. But the stat data in a
// first index is that of the lower layer, and sessions of one tree on one layer can share it.

// templatesPerLayer bounds the memory, which is 100 bytes a file for each.
const templatesPerLayer = 2

// layerTemplates is the first indexes that were last needed on one layer.
type layerTemplates struct {
	// mu is held while one is made, so that a burst of spawns makes it once.
	mu sync.Mutex
	// recent has the latest last.
	recent []treeTemplate
}

type treeTemplate struct {
	*index.Template
	tree          gitodb.OID
	compressPaths bool
}

// templatesByLayer has a *layerTemplates for each weak.Pointer[session.Layer].
var templatesByLayer sync.Map

func templatesOf(layer *session.Layer) *layerTemplates {
	key := weak.Make(layer)
	templates, known := templatesByLayer.LoadOrStore(key, new(layerTemplates))
	if !known {
		runtime.AddCleanup(layer, templatesByLayer.Delete, any(key))
	}
	return templates.(*layerTemplates)
}

// PrepareOn is [session.Config.PrepareGit]. It takes s.writeMu before it returns, because a
// rebase holds that while it waits for the lock under which an overlay is mounted.
func (s *State) PrepareOn(layer *session.Layer) (wait func() error) {
	s.RefreshConfig()
	if err := s.copyRefs(s.ctx); err != nil {
		return func() error { return fmt.Errorf("prepare Git's directory: %w", err) }
	}
	s.writeMu.Lock()
	wait = sync.OnceValue(func() error {
		defer s.writeMu.Unlock()
		if err := s.makeIndexOn(s.ctx, layer); err != nil {
			return fmt.Errorf("prepare Git's directory: %w", err)
		}
		return nil
	})
	go wait() //nolint:errcheck // The caller gets the same error.
	return wait
}

// writeSharedIndex writes the first index of a layered session whose files began as tree.
func (s *State) writeSharedIndex(ctx context.Context, layer *session.Layer, tree gitodb.OID, compressPaths bool) error {
	template, err := s.templateFor(ctx, layer, tree, compressPaths)
	if err != nil {
		return err
	}
	hints, err := s.hints(ctx, nil)
	if err != nil || s.hasIndex() { // Git may have written one meanwhile.
		return err
	}
	file := gitdir.File{Mtime: stage.EarliestMtime(time.Now())}
	file.Content, file.Tail = template.Encode(hints.Token, hints.Untracked)
	return s.replaceIndex(file, func(time.Time) indexCache { return indexCache{staged: stage.FromTree(tree)} })
}

func (s *State) templateFor(ctx context.Context, layer *session.Layer, tree gitodb.OID, compressPaths bool) (*index.Template, error) {
	of := templatesOf(layer)
	of.mu.Lock()
	defer of.mu.Unlock()
	wanted := treeTemplate{tree: tree, compressPaths: compressPaths}
	if i := slices.IndexFunc(of.recent, func(t treeTemplate) bool { return t.tree == tree && t.compressPaths == compressPaths }); i >= 0 {
		wanted = of.recent[i]
		of.recent = slices.Delete(of.recent, i, i+1)
	} else {
		ix, err := s.indexOnLayer(ctx, layer, tree, of.recent)
		if err != nil {
			return nil, err
		}
		ix.CompressPaths = compressPaths
		wanted.Template = ix.Template(s.repo.Format(), nil)
	}
	of.recent = append(slices.Delete(of.recent, 0, max(0, len(of.recent)+1-templatesPerLayer)), wanted)
	return wanted.Template, nil
}

// indexOnLayer starts from the index of a near tree, if there is one. The files that
// differ from that get no stat data: as a rule they are in the upper layer.
func (s *State) indexOnLayer(ctx context.Context, layer *session.Layer, tree gitodb.OID, near []treeTemplate) (*index.Index, error) {
	source := noStatSource{ctx, s.repo}
	if len(near) > 0 {
		ix, err := near[0].Index()
		if err != nil {
			return nil, err
		}
		return ix.Reset(tree, source)
	}
	ix, err := new(index.Index).Reset(tree, source)
	if err != nil || len(ix.Entries) > maxEntriesWithStat {
		return ix, err
	}
	return ix, layer.Files.WalkGitFiles(statDataInto(ix.Entries))
}
