package gitstate

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// WaitSubmodule returns when Git can work in a submodule, given its file .git.
func (s *State) WaitSubmodule(link session.ID) error {
	links, err := s.files.UseSubmodule(link)
	if err != nil {
		return err
	}
	return s.initSubmodules(s.ctx, links)
}

// initEdited gives a Git directory to each submodule that was written to without Git.
func (s *State) initEdited(files *stage.Result) (err error) {
	files.EachSubmodule(func(_ string, m *stage.Submodule) {
		if m.Link != 0 {
			err = errors.Join(err, s.WaitSubmodule(m.Link))
		}
	})
	return err
}

// initSubmodules makes the Git directories that some links name, unless they are there. It
// does not take s.writeMu: whoever holds that may be waiting for the kernel, and the kernel
// for a link to be read.
func (s *State) initSubmodules(ctx context.Context, links []session.SubmoduleLink) error {
	s.submoduleMu.Lock()
	defer s.submoduleMu.Unlock()
	for _, link := range links {
		var workTree string
		// In place, a submodule has two paths, and Git must go by where it found .git.
		if mountPoint := s.mountPoint.Load(); mountPoint != nil && s.secondPath().Checkout == "" {
			workTree = filepath.Join(*mountPoint, link.Path)
		}
		var err error
		if !s.dir.HasSubmodule(link.GitDir) {
			err = s.cloneSubmodule(ctx, link, workTree)
		} else if link.New {
			err = s.dir.Submodule(link.GitDir).SetWorkTree(workTree)
		}
		if err != nil {
			return fmt.Errorf("prepare Git's directory for the submodule %q: %w", link.Path, err)
		}
	}
	return nil
}

// cloneSubmodule makes what a clone of the user's copy would be, with no object of its own.
func (s *State) cloneSubmodule(ctx context.Context, link session.SubmoduleLink, workTree string) error {
	served, err := s.repo.SubmoduleAt(link.Place)
	if served == nil {
		return errors.Join(err, fmt.Errorf("its commit is %w", gitodb.ErrMissing))
	}
	repo, err := served.Repo()
	if err != nil {
		return err
	}
	clone := gitdir.Clone{Head: served.Commit, Alternates: []string{repo.PoolDir()}, Others: map[string]gitdir.File{}}
	if clone.Others[indexFile], err = s.firstSubmoduleIndex(repo, served.Commit, link); err != nil {
		return err
	}
	var settings, excludes []byte
	if !repo.IsStandIn() {
		if settings, err = inheritFromCopy(ctx, repo, &clone); err != nil {
			return err
		}
		excludes = gitfilter.InfoExclude(repo.CommonDir())
	}
	for i, alternate := range clone.Alternates {
		clone.Alternates[i] = s.secondPath().Reach(alternate)
	}
	clone.Config = gitdir.SubmoduleConfig(settings, repo.Format(), workTree)
	clone.Others["info/exclude"] = gitdir.File{Content: fmt.Appendf(nil, "%s\n%s", excludes, nfsClientPatterns())}
	return s.dir.InitSubmodule(link.GitDir, clone)
}

// inheritFromCopy gives a clone what it takes from the user's copy, and returns its settings.
func inheritFromCopy(ctx context.Context, repo *gitodb.Repo, clone *gitdir.Clone) (settings []byte, err error) {
	if clone.Refs, err = sharedRefsOf(ctx, repo); err != nil {
		return nil, err
	}
	for _, name := range []string{gitodb.ShallowFile, "info/attributes", "info/grafts"} {
		content, err := gitdir.Dir(repo.CommonDir()).Read(name)
		if err != nil {
			return nil, err
		}
		clone.Others[name] = gitdir.File{Content: content}
	}
	if fsutil.Exists(filepath.Join(repo.CommonDir(), "lfs", "objects")) {
		if alternate, err := repo.PrepareLFSPool(ctx); err != nil {
			return nil, err
		} else if alternate != "" {
			clone.Alternates = append(clone.Alternates, alternate)
		}
	}
	return repo.Git(ctx, "config", "--local", "--includes", "--list", "--null").Output()
}

// firstSubmoduleIndex has the stat data of each clean file, so that Git reads none.
func (s *State) firstSubmoduleIndex(repo *gitodb.Repo, head gitodb.OID, link session.SubmoduleLink) (gitdir.File, error) {
	since := stage.EarliestMtime(time.Now())
	commit, err := repo.Commit(head)
	if err != nil {
		return gitdir.File{}, err
	}
	ix, err := new(index.Index).Reset(commit.Tree, noStatSource{s.ctx, repo})
	if err == nil && len(ix.Entries) <= maxEntriesWithStat {
		err = s.files.WalkGitFilesBelow(link.Dir, func(path string, oid gitodb.OID, attr session.Attr) {
			if staged := index.Find(ix.Entries, strings.TrimPrefix(path, link.Path+"/")); staged != nil && staged.OID == oid {
				staged.Stat = stage.StatOf(attr)
			}
		})
	}
	if err != nil {
		return gitdir.File{}, err
	}
	return gitdir.File{Content: ix.Encode(repo.Format(), index.Hints{}), Mtime: since}, nil
}
