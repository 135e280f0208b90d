package gitodb

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"golang.org/x/sync/errgroup"

	"vibefs/internal/gitoid"
)

// WorkFile is a regular file of a work tree.
type WorkFile struct {
	Path    string
	Size    int64
	Content io.ReaderAt
	// Indexed is the blob that the index has at Path, or zero. Under text=auto,
	// Git keeps a file's CRLF if that blob has them.
	Indexed OID
}

func (f WorkFile) reader() io.Reader { return io.NewSectionReader(f.Content, 0, f.Size) }

// WriteMode says what Clean does with the blobs.
type WriteMode bool

// The outcomes of Clean.
const (
	HashOnly WriteMode = false
	Store    WriteMode = true
)

// Clean returns the blob that git add would make of each file. Files that need
// no conversion are hashed here, on all cores; Git takes the rest in batches.
func (r *Repo) Clean(ctx context.Context, source RuleSource, files []WorkFile, mode WriteMode) ([]OID, error) {
	if mode == Store && r.private == nil {
		return nil, errNoPrivateDirectory
	}
	attributes, err := r.Attributes(ctx, source)
	if err != nil {
		return nil, err
	}
	ids := make([]OID, len(files))
	if err := r.cleanPlain(ctx, attributes, files, mode, ids); err != nil {
		return nil, err
	}
	var left []int
	for i, id := range ids {
		if id.IsZero() {
			left = append(left, i)
		}
	}
	for batch := range slices.Chunk(left, maxBatchFiles) {
		if err := r.cleanWithGit(ctx, attributes, files, batch, mode, ids); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// cleanPlain fills in the ids of the files that are stored as they are.
func (r *Repo) cleanPlain(ctx context.Context, attributes *Attributes, files []WorkFile, mode WriteMode, ids []OID) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, file := range files {
		c, err := attributes.conversion(file.Path)
		if err != nil || groupCtx.Err() != nil {
			return cmp.Or(group.Wait(), err, ctx.Err())
		}
		if !c.onlyEndingsIn() {
			continue
		}
		group.Go(func() (err error) {
			if ids[i], err = r.hashPlain(file, c.endings, mode); err != nil {
				return fmt.Errorf("read %q into Git: %w", file.Path, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// hashPlain returns zero for text with a CR in it, whose fate Git must decide.
func (r *Repo) hashPlain(file WorkFile, endings lineEndings, mode WriteMode) (OID, error) {
	hasher := gitoid.Format(r.format).NewHasher(plumbing.BlobObject, file.Size)
	var returns returnDetector
	if _, err := io.CopyN(io.MultiWriter(hasher, &returns), file.reader(), file.Size); err != nil {
		return OID{}, err
	}
	switch {
	case endings != notText && returns.seen:
		return OID{}, nil
	case mode == HashOnly:
		return hasher.OID(), nil
	default:
		return r.writeUnlessKept(hasher.OID(), plumbing.BlobObject, file.Size, file.reader())
	}
}

type returnDetector struct{ seen bool }

func (d *returnDetector) Write(data []byte) (int, error) {
	d.seen = d.seen || bytes.IndexByte(data, '\r') >= 0
	return len(data), nil
}

// cleanWithGit fills in the ids of the files whose indexes are in batch.
func (r *Repo) cleanWithGit(ctx context.Context, attributes *Attributes, files []WorkFile, batch []int, mode WriteMode, ids []OID) error {
	tree, err := r.newScratchTree(ctx, attributes.settings)
	if err != nil {
		return err
	}
	defer tree.remove()
	paths, err := tree.fill(attributes, files, batch)
	if err != nil {
		return err
	}
	added, err := tree.add(paths, mode)
	if err != nil {
		return err
	}
	for _, i := range batch {
		if ids[i] = added[files[i].Path]; ids[i].IsZero() {
			return fmt.Errorf("git update-index passed over %q", files[i].Path)
		}
	}
	return nil
}

// fill makes the work tree and the index what git add would find, and returns the
// paths of the batch.
func (t *scratchTree) fill(attributes *Attributes, files []WorkFile, batch []int) (paths []string, err error) {
	indexed, filters := map[string]OID{}, map[string]bool{}
	for _, i := range batch {
		file := files[i]
		c, err := attributes.conversion(file.Path)
		if err = cmp.Or(err, t.write(file.Path, file.reader())); err != nil {
			return nil, fmt.Errorf("read %q into Git: %w", file.Path, err)
		}
		paths, filters[c.filter] = append(paths, file.Path), true
		if !file.Indexed.IsZero() {
			indexed[file.Path] = file.Indexed
		}
	}
	return paths, cmp.Or(t.copyAttributes(attributes.source, paths), t.linkPrograms(filters), t.stage(indexed))
}

// add runs the files through Git, and returns the blob of each.
func (t *scratchTree) add(paths []string, mode WriteMode) (map[string]OID, error) {
	args := []string{"update-index", "--add"}
	if mode == HashOnly {
		args = append(args, "--info-only")
	}
	if _, err := t.git(nulSeparated(paths), append(args, "-z", "--stdin")...); err != nil {
		return nil, err
	}
	out, err := t.git(nil, "ls-files", "--stage", "-z")
	if err != nil {
		return nil, err
	}
	added := map[string]OID{}
	for record := range strings.SplitSeq(string(out), "\x00") { // "<mode> <id> <stage>\t<path>"
		head, path, _ := strings.Cut(record, "\t")
		if fields := strings.Fields(head); len(fields) == 3 {
			if added[path], err = ParseOID(fields[1]); err != nil {
				return nil, err
			}
		}
	}
	return added, nil
}
