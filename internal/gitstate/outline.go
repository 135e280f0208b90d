package gitstate

import (
	"bytes"
	"context"
	"path"
	"strings"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/numstat"
	"vibefs/internal/gitstate/stage"
)

// maxCountedFile is the size above which a file's lines are not counted.
const maxCountedFile = 16 << 20

// An Outline is what a listing needs of a session's work. It depends on nothing outside the
// session but Git's settings, and can be stored as JSON.
type Outline struct {
	Base gitodb.OID `json:"base"`
	Head gitodb.OID `json:"head,omitzero"`
	// Tree is what promote would commit. No object may have been written for it.
	Tree gitodb.OID `json:"tree"`
	// Start is the commit that the session's own work sets out from.
	Start gitodb.OID `json:"start,omitzero"`
	// Commits lead from Head to Start, if Linear is set.
	Commits []gitodb.OID `json:"commits,omitempty"`
	Linear  bool         `json:"linear"`
	// Promoted is the commit that was last promoted, if any.
	Promoted gitodb.OID `json:"promoted,omitzero"`
	// Branch is the one that is checked out, and Subject is that of Head.
	Branch  rawPath `json:"branch,omitempty"`
	Subject rawPath `json:"subject,omitempty"`
	// Changes counts the files that promote would commit.
	Changes int `json:"changes"`
	// Lines lead from Start to Tree.
	Lines numstat.Lines `json:"lines"`
	// Conflicted is set while conflicts are open, whether vibe or git has left them.
	Conflicted bool `json:"conflicted,omitempty"`
	// Edited is when the latest of the changes was made.
	Edited time.Time `json:"edited,omitzero"`
}

func (o Outline) hasOwnCommits() bool { return len(o.Commits) > 0 || !o.Linear }

// Outline sums up the session's work. It writes no object, and fetches no file.
func (s *State) Outline(ctx context.Context, counter *numstat.Counter) (Outline, error) {
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return Outline{}, err
	}
	own, err := s.ownHistory(w.head)
	if err != nil {
		return Outline{}, err
	}
	conflicts, err := s.openConflicts(w)
	if err != nil {
		return Outline{}, err
	}
	o := Outline{
		Base: s.Base(), Head: w.head, Tree: w.Root, Start: own.start, Commits: own.commits, Linear: own.linear, Promoted: s.lastPromoted(),
		Changes: len(w.changes), Conflicted: len(conflicts)+len(w.staged.Unmerged) > 0, Edited: s.lastEdit(w.changes),
	}
	if head, err := s.dir.Head(); err == nil && head.Ref != "HEAD" {
		o.Branch = rawPath(strings.TrimPrefix(head.Ref, "refs/heads/"))
	}
	if !w.head.IsZero() {
		description, err := s.repo.Describe(w.head)
		if err != nil {
			return Outline{}, err
		}
		o.Subject = rawPath(description.Subject[:min(len(description.Subject), maxSubject)])
	}
	o.Lines, err = s.countLines(counter, w, own.start)
	return o, err
}

// maxSubject keeps a message with no blank line from weighing on every listing.
const maxSubject = 1024

// lastEdit goes by the directory for a file that is deleted.
func (s *State) lastEdit(changes []stage.Change) (last time.Time) {
	now := time.Now()
	for _, change := range changes {
		e, err := s.files.Stat(change.Path)
		for name := change.Path; err != nil && name != ""; {
			name, _ = path.Split(name)
			name = strings.TrimSuffix(name, "/")
			e, err = s.files.Stat(name)
		}
		if e.Mtime.After(last) && e.Mtime.Before(now) {
			last = e.Mtime
		}
	}
	return last
}

func (s *State) countLines(counter *numstat.Counter, w *workingTree, start gitodb.OID) (numstat.Lines, error) {
	from, err := s.treeOf(start)
	if err != nil {
		return numstat.Lines{}, err
	}
	changes, err := stage.Compare(w.Result, from, w.Root)
	if err != nil {
		return numstat.Lines{}, err
	}
	edited := make(map[string]gitodb.OID, len(w.changes))
	for _, change := range w.changes {
		edited[change.Path] = change.To.OID
	}
	return counter.Count(changes, func(name string, blob gitodb.OID) ([]byte, bool) {
		if edited[name] == blob {
			if e, err := s.files.Stat(name); err == nil && !e.Pristine {
				return s.readEdited(name, e.Size, blob)
			}
		}
		if size, err := s.repo.BlobSize(blob); err != nil || size > maxCountedFile {
			return nil, false
		}
		content, err := s.repo.Blob(blob)
		return content, err == nil
	}), nil
}

// readEdited undoes the conversion of line endings, and runs no filter.
func (s *State) readEdited(name string, size uint64, blob gitodb.OID) ([]byte, bool) {
	if size > maxCountedFile {
		return nil, false
	}
	content, err := stage.ReadFile(s.files, name)
	if crlf := []byte("\r\n"); bytes.Contains(content, crlf) && s.repo.Format().HashBlob(content) != blob {
		content = bytes.ReplaceAll(content, crlf, crlf[1:])
	}
	return content, err == nil
}
