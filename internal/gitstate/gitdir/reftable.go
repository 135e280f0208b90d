package gitdir

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitstate/reftable"
	"vibefs/internal/packedrefs"
)

// ReadAnyHead is [ReadHead] for a Git directory that Git made, and that may therefore keep
// its refs in tables.
func ReadAnyHead(read func(name string) ([]byte, error)) (Head, error) {
	stack, err := reftable.Read(read)
	if err != nil {
		return Head{}, err
	}
	if stack != nil {
		files := filesOf(stack)
		read = func(name string) ([]byte, error) { return files[name], nil }
	}
	return ReadHead(read)
}

// WithRefFiles returns a Reader that shows the refs and reflogs of a Git directory, and of
// its worktrees, as files, even if Git keeps them in tables.
func WithRefFiles(r Reader) (Reader, error) {
	stack, err := reftable.Read(r.Read)
	if stack == nil {
		return r, err
	}
	files := filesOf(stack)
	worktrees, err := Worktrees(r)
	for _, name := range worktrees {
		own, err := reftable.Read(Sub(r, "worktrees/"+name).Read)
		if err != nil {
			return nil, err
		}
		for file, content := range filesOf(own) {
			files["worktrees/"+name+"/"+file] = content
		}
	}
	return refFiles{r, files}, err
}

func filesOf(stack *reftable.Stack) map[string][]byte {
	files := map[string][]byte{}
	if stack == nil {
		return files
	}
	for name, ref := range stack.Refs {
		if files[name] = fmt.Appendln(nil, ref.ID); ref.Target != "" {
			files[name] = fmt.Appendln(nil, "ref:", ref.Target)
		}
	}
	logs := stack.Logs()
	for name, log := range logs {
		for _, entry := range log {
			from, to := cmp.Or(entry.Old.String(), "0"), cmp.Or(entry.New.String(), "0")
			files["logs/"+name] = fmt.Appendf(files["logs/"+name], "%s %s\t%s\n", from, to, entry.Message)
		}
	}
	// With files, these would be the refs that git clone packs.
	if log := logs["HEAD"]; len(log) > 0 && strings.HasPrefix(log[0].Message, "clone:") {
		for name, ref := range stack.Refs {
			if ref.Target == "" && ref.Update < log[0].Update {
				files[packedrefs.FileName] = fmt.Appendln(files[packedrefs.FileName], ref.ID, name)
			}
		}
	}
	return files
}

// refFiles lays files over a Git directory.
type refFiles struct {
	dir   Reader
	files map[string][]byte
}

func (r refFiles) Read(name string) ([]byte, error) {
	if content, ok := r.files[name]; ok {
		return content, nil
	}
	return r.dir.Read(name)
}

func (r refFiles) List(top string) ([]string, error) {
	names, err := r.dir.List(top)
	for name := range r.files {
		if strings.HasPrefix(name, top+"/") {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}
