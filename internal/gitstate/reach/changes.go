package reach

import (
	"bytes"
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// maxPathspecs is the number of paths above which Git is asked about all of them.
const maxPathspecs = 100

// A changeLog is what the commits of a history did to some files.
type changeLog struct {
	history History
	byPath  map[string][]stage.Change
	// contained caches contains, by the version and the two sides of the change.
	contained map[[3]gitodb.OID]bool
}

// changesSince returns what was done to the paths of wanted, other than by a commit and
// its ancestors. If Git fails, that is nothing.
func (h History) changesSince(ctx context.Context, commit gitodb.OID, wanted []stage.Change) *changeLog {
	log := &changeLog{history: h, byPath: map[string][]stage.Change{}, contained: map[[3]gitodb.OID]bool{}}
	paths := map[string]bool{}
	for _, change := range wanted {
		paths[change.Path] = true
	}
	if len(paths) == 0 {
		return log
	}
	commits, err := h.walk(ctx, []gitodb.OID{commit}, "--no-merges").Output()
	if err != nil || len(commits) == 0 {
		return log
	}
	args := []string{"diff-tree", "--stdin", "-r", "-z", "--root", "--no-commit-id", "--no-renames", "--ignore-submodules=none", "--"}
	if len(paths) <= maxPathspecs {
		args = slices.AppendSeq(args, maps.Keys(paths))
	}
	out, err := h.git(ctx, args...).Stdin(bytes.NewReader(commits)).Text()
	if err != nil {
		return log
	}
	for record := range slices.Chunk(strings.Split(out, "\x00"), 2) {
		fields := strings.Fields(strings.TrimPrefix(record[0], ":"))
		if len(record) == 2 && len(fields) == 5 && paths[record[1]] {
			change := stage.Change{From: parseEntry(fields[0], fields[2]), To: parseEntry(fields[1], fields[3])}
			log.byPath[record[1]] = append(log.byPath[record[1]], change)
		}
	}
	return log
}

func parseEntry(modeText, idText string) gitodb.Entry {
	mode, _ := strconv.ParseUint(modeText, 8, 32)
	if mode == 0 {
		return gitodb.Entry{}
	}
	id, _ := gitodb.ParseOID(idText)
	return gitodb.Entry{Mode: gitodb.Mode(mode), OID: id}
}

// has reports whether some commit made a change. It is not enough that a version contains
// the change: every version from before a line was added contains that line's removal.
func (l *changeLog) has(ctx context.Context, wanted stage.Change) bool {
	return slices.ContainsFunc(l.byPath[wanted.Path], func(made stage.Change) bool {
		return l.contains(ctx, made.To, wanted) && !l.contains(ctx, made.From, wanted)
	})
}

// contains reports whether merging a change into a version of its file would change nothing.
func (l *changeLog) contains(ctx context.Context, version gitodb.Entry, c stage.Change) bool {
	switch {
	case c.From.Mode != c.To.Mode && version.Mode != c.To.Mode:
		return false
	case version.OID == c.To.OID || c.From.OID == c.To.OID:
		return true
	case version.OID == c.From.OID || !version.Mode.IsRegular() || !c.From.Mode.IsRegular() || !c.To.Mode.IsRegular():
		return false
	}
	key := [3]gitodb.OID{version.OID, c.From.OID, c.To.OID}
	if _, known := l.contained[key]; !known {
		l.contained[key] = l.history.mergeKeepsOurs(ctx, key)
	}
	return l.contained[key]
}

// mergeKeepsOurs merges three blobs: ours, the base and theirs. git merge-file does that,
// because a merge driver may drop a side, and a patch id overlooks white space and place.
func (h History) mergeKeepsOurs(ctx context.Context, blobs [3]gitodb.OID) bool {
	texts, ok := readBlobs(h.repo, blobs)
	if !ok || !hasAddedLines(texts[0], texts[1], texts[2]) || os.MkdirAll(h.repo.TempDir(), 0o700) != nil {
		return false
	}
	dir, err := os.MkdirTemp(h.repo.TempDir(), "merge")
	if err != nil {
		return false
	}
	defer func() { _ = os.RemoveAll(dir) }() // vibe gc removes what is left.
	args := []string{"merge-file", "--stdout", "--quiet"}
	for i, text := range texts {
		name := filepath.Join(dir, strconv.Itoa(i))
		if os.WriteFile(name, text, 0o600) != nil {
			return false
		}
		args = append(args, name)
	}
	merged, err := h.git(ctx, args...).Output()
	return err == nil && bytes.Equal(merged, texts[0])
}

// readBlobs fetches nothing.
func readBlobs(repo *gitodb.Repo, blobs [3]gitodb.OID) (texts [3][]byte, ok bool) {
	for i, blob := range blobs {
		if !repo.Has(blob) {
			return texts, false
		}
		var err error
		if texts[i], err = repo.Blob(blob); err != nil {
			return texts, false
		}
	}
	return texts, true
}

// hasAddedLines reports whether ours has each line that theirs has and base lacks. It
// spares a process for nearly every version that does not contain the change.
func hasAddedLines(ours, base, theirs []byte) bool {
	known := map[string]bool{}
	for _, text := range [][]byte{ours, base} {
		for line := range strings.Lines(string(text)) {
			known[line] = true
		}
	}
	for line := range strings.Lines(string(theirs)) {
		if !known[line] {
			return false
		}
	}
	return true
}
